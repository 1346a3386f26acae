"""Flags that several commands share. This module imports no numerical library."""

import re
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Collection
from pathlib import Path
from typing import Any

from wecbench.base.glossary import help_on_keys
from wecbench.base.options import OR_YOURS
from wecbench.simulation.settings import LOOP_FLAGS

DEFAULT_SOLVER = "riccati"
OPTIONS_IN_C = (
    "update",
    "cold",
    "qps",
    "margin",
    "reserve",
    "estimator",
    "noise",
    "late",
    "delay",
    "cap",
)
_PROBLEM = "a catalog name (see `wecbench list`), or a TOML or JSON file"


def file(text: str) -> Path:
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def size(text: str) -> int:
    """In bytes. A bare number is in kB, unless it is too large for that to be meant."""
    match = re.fullmatch(r"(\d{1,10}(?:\.\d+)?) ?(|b|[km]i?b?)", text.strip().lower())
    if not match or not float(match[1]) > 0:
        raise ValueError(text)
    number, unit = float(match[1]), match[2]
    if not unit:
        unit = "k" if number < 10_000 else "b"
    return max(round(number * (1024 if "i" in unit else 1000) ** "bkm".index(unit[0])), 1)


def span(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low or 0), float(high or "inf")


def add_problem(parser: ArgumentParser, count: str | None = None, **more: Any) -> None:
    parser.add_argument("problem", metavar="PROBLEM", nargs=count, help=_PROBLEM, **more)
    add_overrides(parser)


def add_overrides(parser: ArgumentParser) -> None:
    note = "change a key, as in limits.force=5e5; may be repeated"
    parser.epilog = help_on_keys()
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], help=note)


def add_solvers(parser: ArgumentParser, one: bool = False, timeout: float = 60) -> None:
    add = parser.add_argument
    if one:
        note = f"the formulation (default {DEFAULT_SOLVER}), {OR_YOURS}"
        add("--with", dest="formulations", metavar="NAME", default=DEFAULT_SOLVER, help=note)
    else:
        note = f"formulations or peers (default: every registered formulation), {OR_YOURS}"
        add("--with", dest="formulations", metavar="A,B", help=note)
    add(
        "--timeout",
        type=float,
        default=timeout,
        metavar="S",
        help=f"for each solve (default {timeout:g})",
    )


def add_repeat(parser: ArgumentParser, default: int) -> None:
    note = f"timed solves, of which the median counts (default {default})"
    parser.add_argument("--repeat", type=int, default=default, metavar="N", help=note)


def add_loop(parser: ArgumentParser, without: Collection[str] = ()) -> None:
    """Add the flag of every option of a run, its plant and its controller."""
    for name, flag in LOOP_FLAGS.items():
        spelled = f"--{name.replace('_', '-')}"
        if name in without:
            continue
        if flag.metavar is None:
            parser.add_argument(spelled, action="store_true", default=None, help=flag.help)
        else:
            parser.add_argument(spelled, type=flag.parse, metavar=flag.metavar, help=flag.help)


def add_seeds(parser: ArgumentParser, default: int) -> None:
    note = f"the seas that are drawn from each spectrum (default {default})"
    parser.add_argument("--seeds", type=int, default=default, metavar="N", help=note)


def add_workers(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--jobs", type=int, default=1, metavar="N", help="worker processes (default 1: least noise)"
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--retry-failed", action="store_true", help="solve stored failures again")


def add_out(parser: ArgumentParser, note: str, kind: str = "FILE", **more: Any) -> None:
    parser.add_argument("--out", type=file, metavar=kind, help=note, **more)


def add_sea_naming(parser: ArgumentParser) -> None:
    note = "say what the sea file's columns hold, by name or number, as in hs=Height,tp=3"
    parser.add_argument("--columns", metavar="ROLE=NAME,...", help=note)
    parser.add_argument("--units", metavar="ROLE=UNIT,...", help="and their units, as in hs=ft")
