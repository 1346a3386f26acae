"""Small sea files, written for a test."""

from datetime import datetime, timedelta

import numpy as np

import wecbench

TIMES = np.arange(0, 40, 0.25)


SIGNAL = np.round(1.5 * np.sin(2 * np.pi * TIMES / 8), 4)


def summary(path, column=None):
    return wecbench.read_sea(path, column).to_dict()


def saved(tmp_path, content):
    (tmp_path / "sea.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "sea.txt"


def table(header="time,eta", row="{t},{z}", start=datetime(2024, 2, 1, 23, 59, 50)):
    rows = [
        row.format(t=t, z=z, cm=round(100 * z, 2), at=start + timedelta(seconds=t))
        for t, z in zip(TIMES, SIGNAL, strict=True)
    ]
    return "\n".join([header, *rows])
