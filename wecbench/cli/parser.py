"""Every command's arguments. This module imports no numerical library."""

from argparse import ArgumentParser
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from wecbench.base.errors import InputError, unknown

# command: the module of wecbench.cli that runs it
COMMANDS = {
    **dict.fromkeys(("solve", "compare", "list", "export"), "problems"),
    **dict.fromkeys(("realtime", "design"), "loops"),
    "rank": "rankings",
    **dict.fromkeys(("sweep", "results", "report"), "sweeps"),
    **dict.fromkeys(("paper", "costs"), "papers"),
    **dict.fromkeys(("device", "simulate", "identify", "sea"), "devices"),
}
_PROBLEM = "a catalog name (see `wecbench list`), or a TOML or JSON file"


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        for word in args if args and not self._subparsers else ():
            flag = word.partition("=")[0]
            if flag.startswith("--") and flag != "--" and flag not in self._option_string_actions:
                raise unknown("option", flag, self._option_string_actions)
        return super().parse_known_args(args, namespace)


def _file(text: str) -> Path:
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def span(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low or 0), float(high or "inf")


def _problem(parser: ArgumentParser, count: str | None = None, **more: Any) -> None:
    parser.add_argument("problem", metavar="PROBLEM", nargs=count, help=_PROBLEM, **more)
    _overrides(parser)


def _overrides(parser: ArgumentParser) -> None:
    note = "change a key, as in limits.eta=0.1; may be repeated"
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], help=note)


def _solvers(parser: ArgumentParser, one: bool = False, timeout: float = 60) -> None:
    add = parser.add_argument
    if one:
        add("--with", dest="formulations", metavar="NAME", required=True, help="the formulation")
    else:
        note = "formulations or peers (default: every registered formulation)"
        add("--with", dest="formulations", metavar="A,B", help=note)
    add(
        "--timeout",
        type=float,
        default=timeout,
        metavar="S",
        help=f"for each solve (default {timeout:g})",
    )


def _repeat(parser: ArgumentParser, default: int) -> None:
    note = f"timed solves, of which the median counts (default {default})"
    parser.add_argument("--repeat", type=int, default=default, metavar="N", help=note)


def _loop(parser: ArgumentParser, windows: int) -> None:
    add = parser.add_argument
    add("--update", type=float, metavar="TC", help="seconds between solves (default: period / 10)")
    add("--windows", type=int, metavar="K", help=f"number of updates (default {windows})")
    add("--cold", action="store_true", default=None, help="no warm start")
    add("--forecast", metavar="KIND", help="perfect (default) or autoregressive")
    add("--plant", metavar="KIND", help="model (default), or cummins: continuous, with end stops")


def _workers(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--jobs", type=int, default=1, metavar="N", help="worker processes (default 1: least noise)"
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--retry-failed", action="store_true", help="solve stored failures again")


def _out(parser: ArgumentParser, note: str, kind: str = "FILE", **more: Any) -> None:
    parser.add_argument("--out", type=_file, metavar=kind, help=note, **more)


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="wecbench",
        description="Which solver finds the true optimum of wave-energy control, and in time?",
        epilog="Exit status: 0 success, 1 a solve failed or solvers disagree, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"wecbench {version('wecbench')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> ArgumentParser:
        each = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        each.add_argument("--json", action="store_true", help="print one JSON document")
        return each

    for add_commands in (_open_loop, _closed_loop, _stores, _paper, _devices):
        add_commands(command)
    return parser


def _open_loop(command: Any) -> None:
    command("list", "show the catalog of problems, the formulations and the peers")

    each = command("solve", "solve one problem with one formulation, and judge the answer")
    _problem(each)
    _solvers(each, one=True)
    _repeat(each, 1)
    _out(each, "the trajectory, as .csv or as a .png, .svg or .pdf plot")

    each = command("compare", "solve with several formulations (default: the paper's instances)")
    _problem(each, "*")
    _solvers(each)
    _repeat(each, 3)
    _out(each, "the report's folder (default out/compare)", "DIR", default=Path("out/compare"))

    each = command("export", "write the convex QP, or with no PROBLEM the standard set")
    _problem(each, "?")
    _out(each, "ends in .qps, .mps or .npz; a folder for the standard set", required=True)


def _closed_loop(command: Any) -> None:
    each = command("realtime", "run the receding-horizon controller against its deadline")
    _problem(each)
    _solvers(each, one=True)
    _loop(each, 100)
    each.add_argument(
        "--plant-device", metavar="PROBLEM", help="give the plant this problem's device"
    )
    _out(each, "a folder for the plots and the trajectory", "DIR")

    each = command("rank", "which solver should run my controller? (default: the standard set)")
    _problem(each, "*")
    add = each.add_argument
    add("--with", dest="formulations", metavar="A,B", help="(default: every installed solver)")
    add("--quick", action="store_true", help="fewer families, windows and turns")
    add("--update", type=float, metavar="TC", help="seconds between solves (default: period / 10)")
    add("--windows", type=int, metavar="K", help="timed windows (default 100; quick 20)")
    add("--timeout", type=float, metavar="S", help="for each solve (default 5; quick 1)")
    add("--store", type=_file, metavar="FILE", help="the result store (default DIR/rank.sqlite)")
    add("--retry-failed", action="store_true", help="replay stored failures again")
    _out(each, "the report's folder (default out/rank)", "DIR", default=Path("out/rank"))

    each = command("design", "find each solver's longest horizon for Tc, and shortest Tc")
    _problem(each)
    each.add_argument("--with", dest="formulations", metavar="A,B", help="(default: all)")
    _loop(each, 10)
    note = "the longest horizon to try (default: 16 times the problem's)"
    each.add_argument("--max-steps", type=int, metavar="N", help=note)


def _stores(command: Any) -> None:
    each = command("sweep", "solve a grid of problems into a store; a rerun solves what is missing")
    _problem(each, "*")
    add = each.add_argument
    note = "values as a,b,c or first:last:count[:log]; may be repeated"
    add("--vary", metavar="KEY=VALUES", action="append", default=[], help=note)
    add("--accuracy", metavar="A,B", help="short for --vary solver.accuracy=A,B (default 1e-6)")
    add("--study", type=_file, metavar="FILE", help="take the sweeps from a study file")
    add("--store", type=_file, metavar="FILE", required=True, help="the SQLite result store")
    _solvers(each)
    _repeat(each, 1)
    _workers(each)
    _loop(each.add_argument_group("closed loop (any of these turns it on)"), 100)

    each = command("results", "export a store's records")
    each.add_argument("store", type=_file, metavar="FILE")
    _out(each, "ends in .csv or .json (default: CSV on standard output)")

    each = command("report", "write an HTML and a Markdown report from a store")
    each.add_argument("store", type=_file, metavar="FILE")
    _out(each, "the report's folder", "DIR", required=True)
    note = "the deadline for open-loop records (default: a tenth of each wave period)"
    each.add_argument("--update", type=float, metavar="TC", help=note)


def _paper(command: Any) -> None:
    each = command("paper", "rerun the paper's experiments and test its claims")
    each.add_argument(
        "wave", metavar="WAVE", nargs="?", default="wave4", help="wave4, wave5 or wave6"
    )
    each.add_argument("--quick", action="store_true", help="coarser grids and shorter runs")
    _out(each, "for the report and the store (default out/paper)", "DIR", default=Path("out/paper"))
    _solvers(each, timeout=300)
    _workers(each)

    each = command("costs", "pick lambda1 and lambda2 for a problem by the paper's rule")
    _problem(each)
    note = "costs to try (default 1e-10:1e-4:7:log)"
    each.add_argument("--values", default="1e-10:1e-4:7:log", metavar="VALUES", help=note)
    each.add_argument("--store", type=_file, metavar="FILE", help="keep the solves here")
    _solvers(each, timeout=300)
    _workers(each)


def _devices(command: Any) -> None:
    each = command("device", "fit a device to boundary-element (BEM) results")
    add = each.add_argument
    note = "Capytaine or WecOptTool netCDF, BEMIO .h5, WAMIT .out or .1, a NEMOH folder, AH1 or CSV"
    add("file", type=_file, metavar="FILE", help=note)
    _out(each, "the device file to write", required=True)
    add("--dof", metavar="NAME[,NAME]", help="such as pitch (default: the only one, or heave)")
    note = "where the power take-offs act (default: between two bodies, else on each)"
    add("--pto", type=str.lower, choices=("between", "each"), help=note)
    add("--frequencies", type=span, metavar="LOW:HIGH", help="use only these, in rad/s")
    add("--density", type=float, metavar="RHO", help="kg/m^3 (default: the file's, or 1025)")
    add("--heading", type=float, metavar="DEGREES", help="wave heading (default: the file's first)")
    note = "of each degree of freedom; kg m^2 for a rotation (default: the file's)"
    add("--mass", type=numbers, metavar="KG[,KG]", help=note)
    add("--stiffness", type=numbers, metavar="N/M[,N/M]", help="likewise; N m/rad for a rotation")
    note = "the file's forces are in exp(+i omega t), or exp(-i omega t) (default: find out)"
    add("--time-sign", type=str.lower, choices=("plus", "minus"), help=note)
    add("--order", type=int, metavar="N", help="states of radiation memory, an even number")
    add(
        "--note",
        action="append",
        default=[],
        metavar="TEXT",
        help="a comment line, such as a credit",
    )
    add("--plot", type=_file, metavar="FILE", help="plot the fit")
    _overrides(each)

    each = command("simulate", "integrate the Cummins equation, with end stops")
    _problem(each)
    add = each.add_argument
    add("--seconds", type=float, metavar="S", help="(default: 20 wave periods)")
    add("--damping", type=float, default=0.0, metavar="B", help="a passive damper, in N s/m")
    add("--decay", type=float, metavar="Z", help="release from Z metres in a calm sea")
    add("--force", type=_file, metavar="FILE", help="a table of time and force to apply")
    _out(each, "the motion, as .csv or as a .png, .svg or .pdf plot")

    each = command("identify", "estimate A, b and c from three records, or from PROBLEM's plant")
    _problem(each, "?")
    add = each.add_argument
    for name, what in (
        ("decay", "a free decay"),
        ("floating", "free floating"),
        ("controlled", "a controlled run"),
    ):
        add(f"--{name}", type=_file, metavar="FILE", help=f"the record of {what}")
    add("--amplitude", type=float, metavar="N", help="the force was a sinusoid of this size")
    add("--period", type=float, metavar="S", help="its period (default: the wave's)")
    add(
        "--shift",
        type=float,
        metavar="S",
        help="on the plant: a lead of the force, for the fit to find",
    )
    add("--dampers", action="store_true", help="on the plant: also run the passive damper study")
    _out(each, "the device file to write")
    add("--plot", type=_file, metavar="FILE", help="plot fitted against recorded motion")

    each = command("sea", "summarise an elevation record, spectra, or a series of sea states")
    each.add_argument("file", type=_file, metavar="FILE")
    each.add_argument(
        "--column",
        metavar="NAME",
        help="the column of the elevation or the spectrum, by name or number",
    )
