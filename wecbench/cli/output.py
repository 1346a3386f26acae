"""What a command prints."""

import os
import sys
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from wecbench.base.errors import InputError
from wecbench.base.plain import Json
from wecbench.base.text import printable


@dataclass(frozen=True)
class Output:
    document: Json  # for --json
    text: str
    _: KW_ONLY
    failed: bool = False
    warnings: Sequence[str] = ()


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or it fails again at exit
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has what it wanted
            raise InputError(f"cannot write to standard output: {error.strerror}") from None


class GrowingTable:
    """Prints each row as it arrives, and the header with the first."""

    def __init__(self, header: Sequence[str], widths: Sequence[int]) -> None:
        self._waiting = [header]
        self._widths = [max(len(title), width) for title, width in zip(header, widths, strict=True)]

    def add(self, row: Sequence[str]) -> None:
        for cells in (*self._waiting, row):
            show("  ".join(map(str.ljust, map(printable, cells), self._widths)).rstrip())
        self._waiting = []
