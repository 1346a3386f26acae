"""A bench's log, as a terminal may have kept it: with noise, with CRLF, or cut short."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.text import printable

_START = re.compile(r"wecbench ([0-9a-f]{12}) ")
_END = re.compile(r" \* ([0-9a-f]{1,8}) ;")
_CONTROL_CODES = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]|[\x00-\x09\x0b-\x1f\x7f]")
_MODES = ("warm", "cold", "paced")


class Entry(NamedTuple):
    solver: str
    mode: str
    setup: int
    window: int
    status: int
    ticks: int
    iterations: int
    control: Array


@dataclass
class Log:
    entries: list[Entry] = field(default_factory=list)
    ticks_per_second: float | None = None
    hardware: str = ""
    memory: dict[str, tuple[int, int]] = field(default_factory=dict)  # flash and RAM, if measured
    damaged: int = 0  # lines


def _checksum(text: str) -> int:
    """The sum of each byte times 31 to the power of the bytes after it, in 32 bits."""
    letters = np.frombuffer(text.encode("ascii", "replace"), np.uint8)[::-1].astype(np.uint32)
    powers = np.append(np.uint32(1), np.full(len(letters) - 1, 31, np.uint32)).cumprod(
        dtype=np.uint32
    )
    return int(letters @ powers)


def _numbers(words: list[str]) -> Array:
    return np.array([int(word, 16) for word in words], np.uint64).view(np.float64)


def parse_log(content: bytes, project: str) -> Log:
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if is_wide else "latin-1", "replace")
    log = Log()
    others = set()
    # A terminal may wrap a long line, so a line runs to its checksum and not to a line break.
    _, *parts = _START.split(_CONTROL_CODES.sub("", text).replace("\n", ""))
    for identity, rest in zip(parts[::2], parts[1::2], strict=True):
        end = _END.search(rest)
        body = rest[: end.start()] if end else ""
        if end is None or _checksum(f"wecbench {identity} {body}") != int(end[1], 16):
            log.damaged += 1
        elif identity != project:
            others.add(identity)
        else:
            try:
                _add(log, body.split(" "))
            except (ValueError, OverflowError, IndexError):
                log.damaged += 1
    if others:
        raise InputError(
            f"this log is of another project ({min(others)}), not of this one ({project}); build "
            "the bench again from this folder"
        )
    return log


def _add(log: Log, words: list[str]) -> None:
    kind, subject, *rest = words
    if kind == "clock":
        log.ticks_per_second = float(_numbers(rest[:1])[0])
        log.hardware = printable(" ".join(rest[1:]))[:200]
    elif kind == "memory":
        log.memory[subject] = int(rest[0], 16), int(rest[1], 16)
    elif kind in _MODES:
        setup, window, status, ticks, iterations = (int(word, 16) for word in rest[:5])
        log.entries.append(
            Entry(subject, kind, setup, window, status, ticks, iterations, _numbers(rest[5:]))
        )
