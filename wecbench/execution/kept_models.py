"""The built models that a worker keeps from job to job."""

from dataclasses import dataclass, field

from wecbench.problem import Problem
from wecbench.solving.formulation import Settings
from wecbench.solving.journal import Journal, ResumableSession
from wecbench.solving.session import Session


@dataclass
class _Models:
    structure: object  # of the problems that they are for
    by_settings: dict[str, Session] = field(default_factory=dict)


_models: dict[str, _Models] = {}  # by formulation


def kept_session(problem: Problem, name: str, settings: Settings, most: int = 1) -> Session:
    """Up to `most` set-ups of a formulation are kept, for the latest structure alone."""
    if name not in _models or _models[name].structure != problem.structure:
        _models[name] = _Models(problem.structure)
    sessions = _models[name].by_settings
    key = repr(settings)
    if key not in sessions:
        while len(sessions) >= most:
            del sessions[next(iter(sessions))]  # first, so that the two never share the memory
        sessions[key] = Session(problem, name, settings)
    return sessions[key]


def resumable_session(
    journal: Journal, problem: Problem, name: str, settings: Settings, most: int = 1
) -> ResumableSession:
    return ResumableSession(kept_session(problem, name, settings, most), journal)


def forget(name: str) -> None:
    _models.pop(name, None)
