"""Flags that several commands share. This module imports no numerical library."""

import re
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any

from wecbench.base.glossary import help_on_keys

DEFAULT_SOLVER = "riccati"
USUAL_UPDATE = "(default: a tenth of the wave period, in whole steps)"
OR_YOURS = "or your own as MODULE:NAME or FILE.py:NAME"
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


def add_loop(
    parser: ArgumentParser, windows: int | None, controllers: bool = False, late: str = "apply"
) -> None:
    add = parser.add_argument
    add("--update", type=float, metavar="TC", help=f"seconds between solves {USUAL_UPDATE}")
    if windows:
        add("--windows", type=int, metavar="K", help=f"number of updates (default {windows})")
        add(
            "--warm-up",
            type=float,
            metavar="S",
            help="left out of the mean power (default: 5 periods)",
        )
    add("--cold", action="store_true", default=None, help="no warm start")
    note = "the most QPs in a window, with losses, limits on the power or drag (default 1)"
    add("--qps", type=int, metavar="K", help=note)
    note = "the share of the stroke and speed limits that the MPC keeps in hand (default 0)"
    add("--margin", type=float, metavar="SHARE", help=note)
    if controllers:
        add(
            "--controller",
            metavar="KIND",
            help=f"mpc (default), damper, pi, guarded_pi, blocked_pi, {OR_YOURS}",
        )
    add(
        "--plant",
        metavar="KIND",
        help=f"model (default), cummins (continuous, with end stops), {OR_YOURS}",
    )
    add("--drag", type=float, metavar="C", help="the plant's quadratic drag, in N s^2/m^2")
    add(
        "--estimator",
        metavar="KIND",
        help=f"none (default: the true state is known), kalman, {OR_YOURS}",
    )
    add(
        "--noise",
        metavar="POSITION,VELOCITY",
        help="the sensors' standard deviations, in m and m/s",
    )
    add(
        "--forecast",
        metavar="KIND",
        help=f"perfect (default), autoregressive (default with an estimator), {OR_YOURS}",
    )
    add(
        "--late",
        metavar="apply|hold|predict",
        help=f"use an answer at once; only when it arrives; or also solve from the state "
        f"predicted for then (default {late})",
    )
    add("--delay", type=float, metavar="S", help="a fixed latency; implies --late hold")
    add(
        "--slowdown",
        type=float,
        metavar="FACTOR",
        help="on the measured latency; implies --late hold",
    )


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
