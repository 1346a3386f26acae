"""The table of machines and versions with which every report ends."""

from collections import defaultdict
from collections.abc import Iterable

from wecbench.report.document import Table
from wecbench.solving.record import Record

_SETTINGS = {
    "threads": "threads: {}",
    "jobs": "parallel jobs: {}",
    "repeat": "repeats: {}",
    "timeout": "time limit: {} s",
}


def _facts(group: list[Record]) -> list[str]:
    facts = [group[-1].hardware]
    for setting, wording in _SETTINGS.items():
        values = sorted({getattr(record, setting) for record in group})
        facts.append(wording.format(", ".join(f"{value:g}" for value in values)))
    return facts + [f"{library} {version}" for library, version in group[-1].versions.items()]


def software_table(records: Iterable[Record]) -> Table:
    """What each formulation ran on, and with which settings. What all share is said once."""
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        groups[record.label(), record.hardware].append(record)
    by_solver = [(solver, _facts(group)) for (solver, _), group in sorted(groups.items())]
    rows = [["solver", "machine, settings and versions"]]
    shared: list[str] = []
    if len(by_solver) > 1:
        shared = [fact for fact in by_solver[0][1] if all(fact in own for _, own in by_solver)]
        rows.append(["all", "; ".join(shared) or "-"])
    for solver, facts in by_solver:
        rows.append([solver, "; ".join(fact for fact in facts if fact not in shared) or "-"])
    return Table(rows)
