"""The result store: one versioned SQLite file. docs/sweeps.md gives the format."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self
from uuid import uuid4

from wecbench.base.errors import InputError
from wecbench.base.plain import Json
from wecbench.base.status import FAILED
from wecbench.execution.identity import Identities, digest, software_key
from wecbench.execution.job import Job
from wecbench.problem.problem import FORMAT_VERSION
from wecbench.problem.tables import TABLES
from wecbench.solving.record import SIGNALS, Record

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
_CONTEXT = ("versions", "hardware", "threads", "jobs", "command", "inputs", "untracked")
_SERIES = (*SIGNALS, "window_seconds", "window_objective", "wave_estimate", "wave_input")


class _Row(NamedTuple):
    job: str
    versions: str
    status: str
    parts: str
    result: str
    signals: str | None


class Entry(NamedTuple):
    row: int
    status: str
    software: str  # its hash, with that of its inputs
    inputs: tuple[str, ...]
    untracked: str | None


class Store:
    """Without a path it lives in memory. Only `create` lets a missing or empty file become one."""

    def __init__(self, path: str | PathLike[str] | None, create: bool = False) -> None:
        self.path = None if path is None else Path(path)
        self.identities = Identities()
        self._written: set[str] = set()
        self._contexts: dict[str, Json] = {}
        with self.guard():
            if self.path is not None:
                _refuse_foreign(self.path, create)
                self.path.parent.mkdir(parents=True, exist_ok=True)
            target = ":memory:" if self.path is None else self.path.absolute()
            self._connection = sqlite3.connect(target, _BUSY_SECONDS, isolation_level=None)
            try:
                self._prepare(create or self.path is None)
            except BaseException:
                self._connection.close()
                raise

    def _prepare(self, create: bool) -> None:
        connection = self._connection
        if create and not _pragma(connection, "page_count"):
            with self._transaction():
                for statement in _SCHEMA:
                    connection.execute(statement)
        if self.path is not None:
            with connection:
                connection.execute("BEGIN")  # so that no writer changes the size meanwhile
                _require_ours(connection, self.path)
                size = _pragma(connection, "page_count") * _pragma(connection, "page_size")
                if self.path.stat().st_size < size:
                    raise sqlite3.DatabaseError("the file is cut short")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{self.path}: cannot use this result store: {error}") from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def entries(self, job: str) -> list[Entry]:
        """The records of the job with that identity, oldest first."""
        query = "SELECT id, status, versions, parts FROM records WHERE job = ? ORDER BY id"
        entries = []
        with self.guard():
            for row, status, software, parts in self._connection.execute(query, [job]).fetchall():
                context = self._context(json.loads(parts)["context"])
                inputs = tuple(context.get("inputs", ()))
                entries.append(Entry(row, status, software, inputs, context.get("untracked")))
        return entries

    def _context(self, name: str) -> Json:
        if name not in self._contexts:
            query = "SELECT content FROM parts WHERE id = ?"
            (content,) = self._connection.execute(query, [name]).fetchone()
            self._contexts[name] = json.loads(content)
        return self._contexts[name]

    def add(self, finished: Iterable[tuple[Job[Record], Record]]) -> list[int]:
        """Their rows. After a kill they are all there, or none is."""
        parts: dict[str, Json] = {}
        rows = [self._row(job, record, parts) for job, record in finished]
        new_parts = [(name, _encode(parts[name])) for name in parts.keys() - self._written]
        query = "SELECT id FROM records WHERE job = ? AND versions = ?"
        execute = self._connection.execute
        with self.guard(), self._transaction():
            self._connection.executemany("INSERT OR IGNORE INTO parts VALUES (?, ?)", new_parts)
            self._connection.executemany(_INSERT, rows)
            numbers = [execute(query, [row.job, row.versions]).fetchone()[0] for row in rows]
        self._written.update(parts)
        return numbers

    def _row(self, job: Job[Record], record: Record, parts: dict[str, Json]) -> _Row:
        """What records share goes into `parts`, by its hash."""
        columns = record.to_json()
        context = {name: columns.pop(name) for name in _CONTEXT if name in columns}
        signals = {name: columns.pop(name) for name in _SERIES if name in columns}
        hashes = {"context": digest(context)}
        parts[hashes["context"]] = context
        for place in TABLES:
            table = getattr(job.problem, place)
            hashes[place] = self.identities.table(table)
            parts[hashes[place]] = table.given()
        software = software_key(record.versions, record.inputs)
        if record.untracked:
            software = uuid4().hex  # it answers no later job
        return _Row(
            job=self.identities.job(job),
            versions=software,
            status=record.status,
            parts=_encode(hashes),
            result=_encode(columns),
            signals=_encode(signals) if signals else None,
        )

    def records(self, rows: Iterable[int] | None = None) -> list[Json]:
        """Those rows in that order, or all, oldest first. Records share their tables."""
        query = "SELECT parts, result, signals FROM records"
        execute = self._connection.execute
        with self.guard():
            if rows is None:
                contents = execute(f"{query} ORDER BY id").fetchall()
            else:
                contents = [execute(f"{query} WHERE id = ?", [row]).fetchone() for row in rows]
            # Parts are read second, so that they cover whatever another sweep has just added.
            parts = {name: json.loads(text) for name, text in execute("SELECT * FROM parts")}
            return [_assemble(parts, *row) for row in contents]


def _encode(content: Json) -> str:
    return json.dumps(content, separators=(",", ":"))


def _assemble(parts: dict[str, Json], hashes: str, result: str, signals: str | None) -> Json:
    record = json.loads(result)
    where = json.loads(hashes)
    record |= parts[where["context"]]
    record["spec"] = {"version": FORMAT_VERSION, "name": record["problem"]}
    record["spec"] |= {place: parts[where[place]] for place in TABLES}
    return record | json.loads(signals) if signals else record


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def _require_ours(connection: sqlite3.Connection, path: Path) -> None:
    if _pragma(connection, "application_id") != _APPLICATION_ID:
        raise InputError(f"{path}: not a wecbench result store")
    if (version := _pragma(connection, "user_version")) != STORE_VERSION:
        raise InputError(
            f"{path}: this store has version {version}, newer than the version {STORE_VERSION} "
            "that this wecbench reads; upgrade wecbench"
        )


def _refuse_foreign(path: Path, create: bool) -> None:
    """Look in a way that changes nothing, and only through SQLite.

    Closing any other descriptor of the file would drop every lock that this process holds on it.
    """
    if not path.exists() and create:
        return
    if path.is_dir() or not path.exists():
        raise InputError(
            f"{path}: {'Is a directory' if path.is_dir() else 'No such file or directory'}"
        )
    if create and path.is_file() and not path.stat().st_size:
        return
    try:
        with closing(
            sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)
        ) as probe:
            _require_ours(probe, path)
    except sqlite3.DatabaseError as error:
        # A store that is being written looks damaged without the lock, so that is left for later.
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise InputError(f"{path}: not a wecbench result store") from None
