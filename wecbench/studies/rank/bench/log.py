"""A bench's log, as a terminal may have kept it: with noise, with CRLF, or cut short."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.text import printable
from wecbench.kernels.precision import DOUBLE, Precision

_START = re.compile(r"wecbench ([0-9a-f]{12}) ")
_END = re.compile(r" \* ([0-9a-f]{1,8}) ;")
_CONTROL_CODES = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]|[\x00-\x09\x0b-\x1f\x7f]")
_MODES = ("warm", "cold", "paced")


class Clock(NamedTuple):
    ticks_per_second: float
    hardware: str


class Entry(NamedTuple):
    solver: str
    mode: str
    setup: int
    window: int
    status: int
    ticks: int
    iterations: int
    control: Array
    clock: Clock | None  # the latest that the log had named by then


class Call(NamedTuple):
    """Of the whole controller."""

    number: int
    status: int
    ticks: int
    forces: Array
    clock: Clock | None


@dataclass
class Log:
    entries: list[Entry] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    clocks: list[Clock] = field(default_factory=list)  # one for each start of the bench
    memory: dict[str, tuple[int, int]] = field(default_factory=dict)  # flash and RAM, if measured
    damaged: int = 0  # lines

    def seconds_of(self, entry: Entry | Call) -> float:
        """A time below the clock's resolution counts as one tick."""
        return max(entry.ticks, 1) / (entry.clock or self.clocks[0]).ticks_per_second

    @property
    def hardware(self) -> str:
        return " and ".join(dict.fromkeys(clock.hardware for clock in self.clocks))[:200]


def _checksum(text: str) -> int:
    """The sum of each byte times 31 to the power of the bytes after it, in 32 bits."""
    letters = np.frombuffer(text.encode("ascii", "replace"), np.uint8)[::-1].astype(np.uint32)
    powers = np.append(np.uint32(1), np.full(len(letters) - 1, 31, np.uint32)).cumprod(
        dtype=np.uint32
    )
    return int(letters @ powers)


def _numbers(words: list[str], precision: Precision) -> Array:
    bits = np.array([int(word, 16) for word in words], f"u{precision.bytes}")
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return bits.view(f"f{precision.bytes}").astype(float)


def parse_log(content: bytes, project: str, precision: Precision = DOUBLE) -> Log:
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
                _add(log, body.split(" "), precision)
            except (ValueError, OverflowError, IndexError):
                log.damaged += 1
    if others:
        raise InputError(
            f"this log is of another project ({min(others)}), not of this one ({project}); build "
            "the bench again from this folder"
        )
    return log


def _add(log: Log, words: list[str], precision: Precision) -> None:
    kind, subject, *rest = words
    clock = log.clocks[-1] if log.clocks else None
    if kind == "clock":
        log.clocks.append(
            Clock(float(_numbers(rest[:1], DOUBLE)[0]), printable(" ".join(rest[1:])))
        )
    elif kind == "memory":
        log.memory[subject] = int(rest[0], 16), int(rest[1], 16)
    elif kind == "call":
        number, status, ticks = (int(word, 16) for word in rest[:3])
        log.calls.append(Call(number, status, ticks, _numbers(rest[3:], precision), clock))
    elif kind in _MODES:
        setup, window, status, ticks, iterations = (int(word, 16) for word in rest[:5])
        control = _numbers(rest[5:], precision)
        log.entries.append(
            Entry(subject, kind, setup, window, status, ticks, iterations, control, clock)
        )
