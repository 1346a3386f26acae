"""Argument handling that several commands share."""

import os
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from wecbench.base.errors import InputError
from wecbench.base.plain import Tables
from wecbench.base.text import plain_table
from wecbench.execution import keys
from wecbench.execution.batches import Execution
from wecbench.files import access
from wecbench.problem import Problem, load
from wecbench.problem.loading import parse_value
from wecbench.report.signals import Signals, trajectory_csv, trajectory_figure
from wecbench.report.writing import draw

IMAGES = (".png", ".svg", ".pdf")
AnyJob = TypeVar("AnyJob")


def pairs(flag: str, words: Iterable[str]) -> dict[str, str]:
    given_pairs = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not (equals and key.strip() and value.strip()):
            raise InputError(f"{flag} needs KEY=VALUE (got {word!r})")
        if flag == "--vary" and key.strip() in given_pairs:
            raise InputError(f"{key} is varied twice; list all its values in one --vary")
        given_pairs[key.strip()] = value
    return given_pairs


def overrides(arguments: Namespace) -> Tables:
    return {key: parse_value(text) for key, text in pairs("--set", arguments.set).items()}


def problem(arguments: Namespace) -> Problem:
    return load(arguments.problem, overrides(arguments))


def loop_overrides(arguments: Namespace, flags: Iterable[str] = keys.LOOP_KEYS) -> Tables:
    """The keys of `--set`, and those that the loop's `flags` stand for."""
    given = {name: getattr(arguments, name, None) for name in flags}
    from_flags = keys.of_loop({name: value for name, value in given.items() if value is not None})
    from_set = overrides(arguments)
    for key, value in keys.spelled(from_set).items():
        if key in from_flags and from_flags[key] != value:
            flag = key.removeprefix("loop.").replace("_", "-")
            raise InputError(f"--{flag} and --set {key} disagree; give one of them")
    return from_set | from_flags


def only_one(jobs: Sequence[AnyJob]) -> AnyJob:
    if len(jobs) > 1:
        raise InputError("--with takes one formulation here; use compare or sweep for several")
    return jobs[0]


def execution(arguments: Namespace, store: Path | None) -> Execution:
    return Execution(
        store=store,
        parallel=arguments.jobs,
        scheduler=arguments.scheduler,
        retry_failed=arguments.retry_failed,
        progress=True,
        command=arguments.line,
    )


def check_output(
    path: Path | None, endings: tuple[str, ...] = (), inputs: Iterable[Any] = ()
) -> None:
    """Refuse a file that cannot be written, or that is an input, before any work is done."""
    if path is None:
        return
    if endings and path.suffix.lower() not in endings:
        raise InputError(f"{path}: the name must end in {', '.join(endings)}")
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder; name a file")
    read = [*filter(None, inputs), *access.read_so_far]
    if os.path.realpath(path) in map(os.path.realpath, read):
        raise InputError(f"{path}: this is an input; write to another file")
    check_folder(path.parent)


def check_folder(folder: Path | None) -> None:
    if folder is not None:
        existing = next(
            parent for parent in (folder, *folder.absolute().parents) if os.path.exists(parent)
        )
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"cannot write in {folder}: {existing} is not a writable folder")


def write_signals(run: Signals, title: str, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        access.write_file(path, trajectory_csv(run))
    else:
        draw(trajectory_figure({title: run}, title), path)


def facts(rows: Mapping[str, str | None]) -> str:
    """Names and values in two columns; those with no value are left out."""
    return plain_table([[name, value] for name, value in rows.items() if value])
