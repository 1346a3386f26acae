"""The result store: one versioned SQLite file. docs/sweeps.md gives the format."""

import json
import sqlite3
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

from wecbench.base.errors import InputError
from wecbench.base.status import FAILED
from wecbench.problem.problem import FORMAT_VERSION
from wecbench.problem.tables import TABLES
from wecbench.runs.identity import Identities, digest, encode
from wecbench.runs.job import Job
from wecbench.solving.result import SIGNALS, Record

STORE_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"WECB")
_BUSY_SECONDS = 120
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {STORE_VERSION}",
    "CREATE TABLE IF NOT EXISTS parts (id TEXT PRIMARY KEY, content TEXT NOT NULL)",
    """CREATE TABLE IF NOT EXISTS records (
        id INTEGER PRIMARY KEY, job TEXT NOT NULL, versions TEXT NOT NULL, status TEXT NOT NULL,
        parts TEXT NOT NULL, result TEXT NOT NULL, signals TEXT, UNIQUE (job, versions))""",
)
# A new record may replace a failure, and nothing else: that is how a retry lands.
_INSERT = f"""INSERT INTO records (job, versions, status, parts, result, signals)
    VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (job, versions) DO UPDATE
    SET status = excluded.status, parts = excluded.parts, result = excluded.result,
        signals = excluded.signals
    WHERE records.status IN {FAILED}"""
_CONTEXT = ("versions", "hardware", "threads", "jobs", "command")
_SERIES = (*SIGNALS, "window_seconds", "window_objective", "wave_estimate", "wave_input")


class Store:
    """Without a path it lives in memory. Only `create` lets a missing or empty file become one."""

    def __init__(self, path: str | PathLike[str] | None, create: bool = False) -> None:
        self.path = None if path is None else Path(path)
        self.identities = Identities()
        self._written: set[str] = set()
        is_new = self.path is None or _check_header(self.path, create)
        with self._guard():
            if self.path is not None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            target = ":memory:" if self.path is None else self.path.absolute()
            self._connection = sqlite3.connect(target, _BUSY_SECONDS, isolation_level=None)
            # A kill while the store was being made can leave a header that is rolled back.
            if is_new or (
                create and not self._connection.execute("PRAGMA user_version").fetchone()[0]
            ):
                with self._transaction():
                    for statement in _SCHEMA:
                        self._connection.execute(statement)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, json.JSONDecodeError, KeyError) as error:
            raise InputError(f"{self.path}: cannot use this result store: {error}") from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def index(self) -> dict[tuple[str, str], tuple[int, str]]:
        """The row and status of each (job, versions) pair."""
        with self._guard():
            rows = self._connection.execute("SELECT job, versions, id, status FROM records")
            return {(job, versions): (row, status) for job, versions, row, status in rows}

    def add(self, finished: Iterable[tuple[Job, Record]]) -> None:
        """Write records in one transaction: after a kill they are all there, or none is."""
        parts: dict[str, Any] = {}
        rows = []
        for job, record in finished:
            context = {name: record[name] for name in _CONTEXT}
            ids = {"context": digest(context)}
            parts[ids["context"]] = context
            for place in TABLES:
                table = getattr(job.problem, place)
                ids[place] = self.identities.table(table)
                parts[ids[place]] = table.given()
            series = {name: record[name] for name in _SERIES if name in record}
            rest = {name: record[name] for name in record if name not in (*context, *series)}
            key = self.identities.job(job), digest(record["versions"])
            rows.append(
                (
                    *key,
                    rest["status"],
                    encode(ids),
                    encode(rest),
                    encode(series) if series else None,
                )
            )
        new = [(name, encode(parts[name])) for name in parts.keys() - self._written]
        with self._guard(), self._transaction():
            self._connection.executemany("INSERT OR IGNORE INTO parts VALUES (?, ?)", new)
            self._connection.executemany(_INSERT, rows)
        self._written.update(parts)

    def records(self, rows: Iterable[int] | None = None) -> list[Record]:
        """Those rows in that order, or all, oldest first. Records share their tables."""
        query = "SELECT parts, result, signals FROM records"
        execute = self._connection.execute
        with self._guard():
            if rows is None:
                found = execute(f"{query} ORDER BY id").fetchall()
            else:
                found = [execute(f"{query} WHERE id = ?", [row]).fetchone() for row in rows]
            # Parts are read second, so that they cover whatever another sweep has just added.
            parts = {name: json.loads(text) for name, text in execute("SELECT * FROM parts")}
            return [_assemble(parts, *row) for row in found]


def _assemble(parts: dict[str, Any], ids: str, result: str, signals: str | None) -> Record:
    record, where = json.loads(result), json.loads(ids)
    record |= parts[where["context"]]
    record["spec"] = {"version": FORMAT_VERSION, "name": record["problem"]}
    record["spec"] |= {place: parts[where[place]] for place in TABLES}
    return record | json.loads(signals) if signals else record


def _check_header(path: Path, create: bool) -> bool:
    """Whether the store is yet to be made. SQLite is kept away from a file that is not ours."""
    try:
        with path.open("rb") as stream:
            header = stream.read(100)
    except OSError as error:
        if create and isinstance(error, FileNotFoundError):
            return True
        raise InputError(f"{path}: {error.strerror}") from None
    if create and not header:
        return True
    version, application = struct.unpack_from(">i4xi", header.ljust(100), 60)
    if not header.startswith(b"SQLite format 3\0") or application != _APPLICATION_ID:
        raise InputError(f"{path}: not a wecbench result store")
    if version != STORE_VERSION:
        raise InputError(
            f"{path}: this store has version {version}, newer than the version {STORE_VERSION} "
            "that this wecbench reads; upgrade wecbench"
        )
    return False
