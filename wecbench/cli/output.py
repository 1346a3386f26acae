"""What a command hands back to be printed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Output:
    document: Any  # for --json
    text: str
    failed: bool = False
    warnings: Sequence[str] = ()
