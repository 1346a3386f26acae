"""Messages between a supervisor and the worker that it started: a length, then a pickle."""

import struct
from dataclasses import dataclass
from typing import IO, Any

from wecbench.judging import Verdict

GREETING = b"wecbench worker ready\n"  # Python's start-up may print before this
_LENGTH = struct.Struct("<Q")


@dataclass(frozen=True)
class Reply:
    """What a function returned; or else why it did not."""

    value: Any = None
    bad_input: str | None = None
    failure: Verdict | None = None


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(_LENGTH.pack(len(message)))
    stream.write(message)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes | None:
    """None once the other end is gone."""
    header = stream.read(_LENGTH.size)
    if len(header) < _LENGTH.size:
        return None
    (length,) = _LENGTH.unpack(header)
    message = stream.read(length)
    return message if len(message) == length else None
