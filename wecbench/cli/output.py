"""What a command hands back to be printed."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from wecbench.base.plain import Json


@dataclass(frozen=True)
class Output:
    document: Json  # for --json
    text: str
    _: KW_ONLY
    failed: bool = False
    warnings: Sequence[str] = ()
