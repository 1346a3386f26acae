"""What a formulation is. See docs/adding-a-solver.md."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.problem import Problem


@dataclass(frozen=True)
class Settings:
    """`accuracy` is what the judge asks for; `options` go to the library under its own names."""

    accuracy: float = ACCURACY
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.accuracy, float | int) or not 1e-10 <= self.accuracy <= 0.1:
            raise InputError(f"accuracy must be from 1e-10 to 0.1 (got {self.accuracy!r})")
        try:
            json.dumps(dict(self.options), allow_nan=False)  # they are stored with each record
        except (TypeError, ValueError):
            raise InputError("solver options must be finite numbers, text or true/false") from None


class Answer(NamedTuple):
    """A control in newtons, if there is one, and the solver's own account of it."""

    control: Array | None
    solved: bool = True
    message: str = ""
    iterations: int | None = None
    memory: Any = None  # handed back in the next warm `Start`: duals, an active set


class Start(NamedTuple):
    """A warm start: a guess at the control, from a solution `shift` steps earlier."""

    control: Array
    shift: int = 0
    memory: Any = None  # not yet shifted; None when the guess has no solve behind it


class Formulation(ABC):
    """Built once for a problem's structure, then solved for new data.

    The data are the initial state, the pinned control, the wave, `eta`, `rho` and `delta`.
    Model, compile and JIT in `__init__`; raise `Unsupported` there to decline a problem.
    """

    libraries: ClassVar[tuple[str, ...]] = ()  # distributions whose versions identify a result
    handles_nonconvex: ClassVar[bool] = False
    handles_several_forces: ClassVar[bool] = False

    @classmethod  # noqa: B027
    def install(cls) -> None:
        """One-off work that no problem affects, such as compiling. It is not timed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def solve(self, problem: Problem, start: Start | None) -> Answer:
        """Solve for this problem's data. Without a `start`, reuse nothing from earlier solves."""
