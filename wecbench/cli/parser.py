"""Every command's arguments. This module imports no numerical library."""

import re
import textwrap
from argparse import SUPPRESS, ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from wecbench.base.errors import InputError, unknown
from wecbench.base.options import OR_YOURS
from wecbench.cli import flags
from wecbench.simulation.settings import LOOP_FLAGS, USUAL_UPDATE

# command: the module of wecbench.cli that runs it
COMMANDS = {
    **dict.fromkeys(("solve", "compare", "list", "export"), "problems"),
    "realtime": "realtime",
    "design": "design",
    "site": "site",
    **dict.fromkeys(("codegen", "board"), "native"),
    **dict.fromkeys(("rank", "history"), "rank"),
    **dict.fromkeys(("sweep", "results", "report"), "sweep"),
    **dict.fromkeys(("paper", "costs"), "paper"),
    **dict.fromkeys(("device", "simulate", "identify", "sea"), "devices"),
}
_JOBS = {
    "Describe a device and its sea": ("list", "device", "identify", "simulate", "sea"),
    "Find the optimum, and check that solvers agree": ("solve", "compare", "export"),
    "Run a controller, and see what it earns": ("realtime", "design", "site"),
    "Choose a solver, and put it on a board": ("rank", "codegen", "board"),
    "Run many cases, and report on them": ("sweep", "results", "report", "history"),
    "Rerun the paper": ("paper", "costs"),
}
_PURPOSE = (
    "Which solver finds the true optimum of a wave-energy converter's model predictive control "
    "(MPC), and which finds it within the update period Tc?"
)
_WIDTH = 79


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        for word in args if args and not self._subparsers else ():
            flag = word.partition("=")[0]
            if flag.startswith("--") and flag != "--" and flag not in self._option_string_actions:
                raise unknown("option", flag, self._option_string_actions)
        return super().parse_known_args(args, namespace)


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="wecbench",
        usage="wecbench [-h] [--version] COMMAND ...",
        epilog="`wecbench COMMAND --help` lists a command's flags.\n"
        "Exit status: 0 success, 1 a solve failed or solvers disagree, 2 bad input.",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"wecbench {version('wecbench')}")
    commands = parser.add_subparsers(
        prog="wecbench", dest="command", metavar="COMMAND", required=True, help=SUPPRESS
    )
    purposes = {}

    def command(name: str, purpose: str) -> ArgumentParser:
        purposes[name] = purpose
        added = commands.add_parser(name, description=purpose, allow_abbrev=False)
        # Before Python 3.14, argparse takes a value such as -10,0,-2 for an unknown option.
        added._negative_number_matcher = re.compile(r"-\.?\d")
        added.add_argument("--json", action="store_true", help="print one JSON document")
        return added

    for add_commands in (_open_loop, _closed_loop, _native, _stores, _history, _paper, _devices):
        add_commands(command)
    parser.description = _overview(purposes)
    return parser


def _overview(purposes: Mapping[str, str]) -> str:
    """The commands, grouped by the user's job."""
    lines = [textwrap.fill(_PURPOSE, _WIDTH)]
    for job, names in _JOBS.items():
        lines.append(f"\n{job}:")
        for name in names:
            entry = f"  {name:10}{purposes[name]}"
            lines.append(textwrap.fill(entry, _WIDTH, subsequent_indent=" " * 12))
    return "\n".join(lines)


def _open_loop(command: Any) -> None:
    command("list", "show the catalog of problems, the formulations and the peers")

    parser = command("solve", "solve one problem with one formulation, and judge the answer")
    flags.add_problem(parser)
    flags.add_solvers(parser, one=True)
    flags.add_repeat(parser, 1)
    flags.add_out(parser, "the trajectory, as .csv or as a .png, .svg or .pdf plot")

    parser = command("compare", "solve with several formulations (default: the paper's problems)")
    flags.add_problem(parser, "*")
    flags.add_solvers(parser)
    flags.add_repeat(parser, 3)
    flags.add_out(
        parser, "the report's folder (default out/compare)", "DIR", default=Path("out/compare")
    )

    parser = command("export", "write the convex QP, or with no PROBLEM the standard set")
    flags.add_problem(parser, "?")
    flags.add_out(
        parser, "ends in .qps, .mps or .npz; a folder for the standard set", required=True
    )


def _closed_loop(command: Any) -> None:
    parser = command("realtime", "run the MPC in closed loop, against its deadline Tc")
    flags.add_problem(parser)
    parser.add_argument(
        "--with",
        dest="formulations",
        metavar="NAME",
        help=f"the MPC's formulation (default {flags.DEFAULT_SOLVER}), {OR_YOURS}",
    )
    parser.add_argument(
        "--timeout", type=float, default=60, metavar="S", help="for each window (default 60)"
    )
    flags.add_loop(parser)
    flags.add_out(parser, "a folder for the plots and the trajectory", "DIR")

    parser = command("rank", "which solver should run my controller? (default: the standard set)")
    flags.add_problem(parser, "*")
    add = parser.add_argument
    note = f"solvers (default: every installed one), {OR_YOURS}"
    add("--with", dest="formulations", metavar="A,B", help=note)
    add("--native", action="store_true", help="call the solvers from C; it needs a compiler")
    add("--quick", action="store_true", help="fewer families, windows and turns")
    add("--set-version", type=int, metavar="N", help="of the standard set (default: the latest)")
    add("--update", type=float, metavar="TC", help=f"seconds between solves {USUAL_UPDATE}")
    add("--estimator", metavar="KIND", help="kalman records the causal controller's windows")
    add("--noise", metavar="POSITION,VELOCITY", help="of its sensors, in m and m/s")
    add("--windows", type=int, metavar="K", help="timed windows (default 200; quick 20)")
    add("--timeout", type=float, metavar="S", help="for each solve (default 5; quick 1)")
    add(
        "--store",
        type=flags.file,
        metavar="FILE",
        help="the result store (default DIR/rank.sqlite)",
    )
    add("--retry-failed", action="store_true", help="replay stored failures again")
    flags.add_out(parser, "the report's folder (default out/rank)", "DIR", default=Path("out/rank"))

    parser = command("design", "for each solver, the Tc and horizon that hold, and that earn most")
    flags.add_problem(parser)
    flags.add_solvers(parser)
    flags.add_loop(parser, without=["controller"])
    flags.add_seeds(parser, 4)
    note = "the longest horizon to try (default: 16 times the problem's)"
    parser.add_argument("--max-steps", type=int, metavar="N", help=note)
    add = parser.add_argument
    usual = "in s (default: half, once and twice the problem's)"
    add("--updates", type=flags.numbers, metavar="A,B", help=f"values of Tc to compare, {usual}")
    add("--horizons", type=flags.numbers, metavar="A,B", help=f"horizons to compare, {usual}")
    add(
        "--periods",
        type=float,
        metavar="N",
        help="wave periods in a run for power (default 6; 18 in a sea)",
    )
    flags.add_out(parser, "a folder for a report", "DIR")

    parser = command(
        "site", "a site's power matrix and annual energy, for MPC and for simpler laws"
    )
    flags.add_problem(parser)
    add = parser.add_argument
    add("--seas", type=flags.file, metavar="FILE", required=True, help="sea states or spectra")
    add("--column", metavar="NAME", help="the place or the sheet, where that file has several")
    flags.add_sea_naming(parser)
    flags.add_solvers(parser, one=True)
    add(
        "--store",
        type=flags.file,
        metavar="FILE",
        help="the result store (default DIR/site.sqlite)",
    )
    flags.add_out(parser, "the report's folder (default out/site)", "DIR", default=Path("out/site"))
    add(
        "--bins",
        type=flags.numbers,
        default=[0.5, 1.0],
        metavar="HS,TE",
        help="the cells' widths, in m and s (default 0.5,1)",
    )
    add(
        "--periods",
        type=int,
        default=24,
        metavar="N",
        help="energy periods that count in a cell (default 24)",
    )
    note = "the seas in a cell, on average; more go where energy and spread are (default 5)"
    add("--seeds", type=int, default=5, metavar="N", help=note)
    note = f"further contenders, on the MPC's sensors: learned, {OR_YOURS}"
    add("--controller", dest="contenders", default="", metavar="A,B", help=note)
    note = "further efficiencies at which to compare the controllers"
    add("--efficiencies", type=flags.numbers, default=[], metavar="A,B", help=note)
    flags.add_workers(parser)
    flags.add_loop(parser, without=["controller", "windows", "warm_up"])


def _native(command: Any) -> None:
    parser = command("codegen", "write the MPC as a C project, with a bench for your board")
    flags.add_problem(parser)
    flags.add_loop(parser, without=LOOP_FLAGS.keys() - set(flags.OPTIONS_IN_C))
    add = parser.add_argument
    add(
        "--with", dest="formulations", metavar="A,B", help="rivals for the bench: daqp, osqp, hpipm"
    )
    add("--name", default="wec", help="what the controller's functions start with (default wec)")
    for memory in ("flash", "ram"):
        note = f"the most {memory.replace('ram', 'RAM')} for the controller, such as 128kB or 1MB"
        add(f"--{memory}", type=flags.size, metavar="SIZE", help=note)
    note = "of every number in the controller (default double)"
    add("--precision", default="double", metavar="double|single", help=note)
    add("--windows", type=int, default=100, metavar="K", help="in the bench (default 100)")
    note = "of the whole controller, in the bench (default: about 28 wave periods)"
    add("--calls", type=int, metavar="K", help=note)
    note = "a folder with DAQP's source, in place of a download"
    add("--daqp-source", type=flags.file, metavar="DIR", help=note)
    flags.add_out(parser, "the project's folder", "DIR", required=True)

    parser = command("board", "judge the log of a project's bench, and rank its solvers")
    parser.add_argument("project", type=flags.file, metavar="DIR", help="what codegen wrote")
    parser.add_argument("log", type=flags.file, metavar="LOG", help="what its bench printed")
    note = "the report's folder (default out/board)"
    flags.add_out(parser, note, "DIR", default=Path("out/board"))


def _stores(command: Any) -> None:
    parser = command(
        "sweep", "solve a grid of problems into a store; a rerun solves what is missing"
    )
    flags.add_problem(parser, "*")
    add = parser.add_argument
    note = "values as a,b,c or first:last:count[:log]; may be repeated"
    add("--vary", metavar="KEY=VALUES", action="append", default=[], help=note)
    add("--accuracy", metavar="A,B", help="short for --vary solver.accuracy=A,B (default 1e-6)")
    add("--study", type=flags.file, metavar="FILE", help="take the sweeps from a study file")
    add("--store", type=flags.file, metavar="FILE", required=True, help="the SQLite result store")
    flags.add_solvers(parser)
    flags.add_repeat(parser, 1)
    flags.add_workers(parser)
    flags.add_loop(parser.add_argument_group("closed loop (any of these turns it on)"))

    parser = command("results", "export a store's records")
    parser.add_argument("store", type=flags.file, metavar="FILE")
    flags.add_out(parser, "ends in .csv or .json (default: CSV on standard output)")

    parser = command("report", "write an HTML and a Markdown report from a store")
    parser.add_argument("store", type=flags.file, metavar="FILE")
    flags.add_out(parser, "the report's folder", "DIR", required=True)
    note = f"the deadline for open-loop records {USUAL_UPDATE}"
    parser.add_argument("--update", type=float, metavar="TC", help=note)


def _history(command: Any) -> None:
    parser = command(
        "history", "draw asv's solve times over commits, in a report that works offline"
    )
    note = "asv's results folder (default .asv/results)"
    parser.add_argument(
        "results",
        type=flags.file,
        nargs="?",
        default=Path(".asv/results"),
        metavar="DIR",
        help=note,
    )
    flags.add_out(
        parser, "the report's folder (default out/history)", "DIR", default=Path("out/history")
    )


def _paper(command: Any) -> None:
    parser = command("paper", "rerun the paper's experiments and test its claims")
    parser.add_argument(
        "wave", metavar="WAVE", nargs="?", default="wave4", help="wave4, wave5 or wave6"
    )
    parser.add_argument("--quick", action="store_true", help="coarser grids and shorter runs")
    flags.add_out(
        parser, "for the report and the store (default out/paper)", "DIR", default=Path("out/paper")
    )
    flags.add_solvers(parser, timeout=300)
    flags.add_workers(parser)

    parser = command("costs", "pick lambda1 and lambda2 for a problem by the paper's rule")
    flags.add_problem(parser)
    note = "costs to try (default 1e-10:1e-4:7:log)"
    parser.add_argument("--values", default="1e-10:1e-4:7:log", metavar="VALUES", help=note)
    parser.add_argument("--store", type=flags.file, metavar="FILE", help="keep the solves here")
    flags.add_solvers(parser, timeout=300)
    flags.add_workers(parser)


def _devices(command: Any) -> None:
    parser = command("device", "fit a device to boundary-element results or a tank test")
    add = parser.add_argument
    note = "Capytaine or WecOptTool netCDF, BEMIO .h5, WAMIT .out or .1, a NEMOH folder, AH1 or CSV"
    note += "; or a measured impedance, as CSV or MAT"
    add("file", type=flags.file, metavar="FILE", help=note)
    flags.add_out(parser, "the device file to write", required=True)
    add("--dof", metavar="NAME[,NAME]", help="such as pitch (default: the only one, or heave)")
    note = "where the power take-offs act (default: between two bodies, else on each)"
    add("--pto", type=str.lower, choices=("between", "each"), help=note)
    add("--frequencies", type=flags.span, metavar="LOW:HIGH", help="use only these, in rad/s")
    add("--density", type=float, metavar="RHO", help="kg/m^3 (default: the file's, or 1025)")
    add("--heading", type=float, metavar="DEGREES", help="wave heading (default: the file's first)")
    note = "of each degree of freedom; kg m^2 for a rotation (default: the file's)"
    add("--mass", type=flags.numbers, metavar="KG[,KG]", help=note)
    add(
        "--stiffness",
        type=flags.numbers,
        metavar="N/M[,N/M]",
        help="likewise; N m/rad for a rotation",
    )
    note = "turn the body about this point; --mass M,I is then its mass and its central inertia"
    add("--hinge", type=flags.numbers, metavar="X,Y,Z", help=note)
    note = "with --hinge: the point that the file's rotations are about (default: the file's)"
    add("--centre", "--center", type=flags.numbers, metavar="X,Y,Z", help=note)
    note = "a stiffness and a damping on every motion; or repeat it, once for each"
    add("--mooring", type=flags.numbers, action="append", metavar="K[,C]", help=note)
    note = "of WAMIT's numeric files, in m (default: that in the .mmx or .out, or 1)"
    add("--length-scale", type=float, metavar="L", help=note)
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
    add("--plot", type=flags.file, metavar="FILE", help="plot the fit")
    flags.add_overrides(parser)

    parser = command("simulate", "integrate the Cummins equation, with end stops")
    flags.add_problem(parser)
    add = parser.add_argument
    add("--seconds", type=float, metavar="S", help="(default: 20 wave periods)")
    add("--damping", type=float, default=0.0, metavar="B", help="a passive damper, in N s/m")
    add("--decay", type=float, metavar="Z", help="release from Z metres in a calm sea")
    add("--force", type=flags.file, metavar="FILE", help="a table of time and force to apply")
    flags.add_out(parser, "the motion, as .csv or as a .png, .svg or .pdf plot")

    parser = command("identify", "estimate A, b and c from three records, or from PROBLEM's plant")
    flags.add_problem(parser, "?")
    add = parser.add_argument
    for name, what in (
        ("decay", "a free decay"),
        ("floating", "free floating"),
        ("controlled", "a controlled run"),
    ):
        add(f"--{name}", type=flags.file, metavar="FILE", help=f"the record of {what}")
    add("--amplitude", type=float, metavar="N", help="the force was a sinusoid of this size")
    add("--period", type=float, metavar="S", help="its period (default: the wave's)")
    add(
        "--shift",
        type=float,
        metavar="S",
        help="on the plant: a lead of the force, for the fit to find",
    )
    add("--dampers", action="store_true", help="on the plant: also run the passive damper study")
    flags.add_out(parser, "the device file to write")
    add("--plot", type=flags.file, metavar="FILE", help="plot fitted against recorded motion")

    parser = command("sea", "summarise an elevation record, spectra, or a series of sea states")
    parser.add_argument("file", type=flags.file, metavar="FILE")
    parser.add_argument(
        "--column",
        metavar="NAME",
        help="the column of the elevation or the spectrum; or a place or a sheet",
    )
    flags.add_sea_naming(parser)
