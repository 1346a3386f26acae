"""The table of machines and versions with which every report ends."""

from collections import defaultdict
from collections.abc import Iterable

from wecbench.report.document import Table
from wecbench.solving.record import Record

_SETTINGS = {
    "threads": "threads",
    "jobs": "parallel jobs",
    "repeat": "repeats",
    "timeout": "time limit (s)",
}


def software_table(records: Iterable[Record]) -> Table:
    """What each formulation ran on, and with which settings."""
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        groups[record.label(), record.hardware].append(record)
    rows = [["solver", "hardware", *_SETTINGS.values(), "versions"]]
    for (solver, hardware), group in sorted(groups.items()):
        row = [solver, hardware]
        for setting in _SETTINGS:
            values = sorted({getattr(record, setting) for record in group})
            row.append(", ".join(f"{value:g}" for value in values))
        versions = group[-1].versions.items()
        rows.append([*row, ", ".join(f"{library} {version}" for library, version in versions)])
    return Table(rows)
