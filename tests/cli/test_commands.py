import csv
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from places import PROJECT

import wecbench
from wecbench.cli.parser import COMMANDS, build_parser

DOCS = PROJECT / "docs"


def test_help_and_list_import_no_solver():
    code = (
        "import sys, contextlib; from wecbench.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "assert 'numpy' not in sys.modules\n"
        "main(['list'])\n"
        "assert not {'jax', 'osqp', 'pyomo', 'cvxpy', 'numba', 'piqp', 'qpsolvers'} & "
        "set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "wave4-soft" in done.stdout


def test_help_lists_each_command_once_under_a_job():
    text = build_parser().format_help()
    assert sorted(re.findall(r"^  ([a-z]+) ", text, re.MULTILINE)) == sorted(COMMANDS)
    assert re.search(r"put it on a board:\n  rank .*\n(.*\n)?  codegen ", text)


def test_solve_prints_one_document_whatever_the_solver_prints(cli, fakes):
    run = cli("solve wave4 --with chatter --set limits.eta=0.1 --repeat 2 --json --out path.csv")
    assert (run.code, "native chatter" in run.err) == (0, True)
    result = run.json
    assert (result["problem"], result["formulation"], result["status"]) == (
        "wave4",
        "chatter",
        "optimal",
    )
    assert result["objective"] == pytest.approx(82114.41666, rel=1e-6)
    assert min(result["seconds"]["build"], result["seconds"]["solve"], result["energy"]) > 0
    rows = list(csv.DictReader(Path("path.csv").read_text().splitlines()))
    assert [float(row["force_N"]) for row in rows] == result["control"]


def test_solve_plots_and_fails_with_status_1(cli):
    assert cli("solve wave4 --with piqp --out plot.png").code == 0
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    run = cli("solve calm --with osqp")
    assert (run.code, "unsupported" in run.out) == (1, True)


def test_compare_reports_agreement_and_disagreement(cli, fakes):
    run = cli("compare wave4 wave5 --with osqp,piqp --json")
    assert (run.code, run.json["agree"], len(run.json["results"])) == (0, True, 4)
    report = Path("out/compare/report.md").read_text()
    figures = re.findall(r"\((\S+\.png)\)", report)
    assert figures
    assert all(Path("out/compare", name).exists() for name in figures)
    run = cli("compare wave4 --with piqp,liar")
    assert (run.code, "do not agree on wave4" in run.out) == (1, True)


def test_compare_prints_a_row_before_the_next_solve_ends(cli, fakes):
    line = "compare wave4 --set eta=0.5 --with piqp,hanger --timeout 600"
    command = [sys.executable, "-m", "wecbench", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        header, row = process.stdout.readline(), process.stdout.readline()
        is_still_solving = process.poll() is None
        process.send_signal(signal.SIGINT)
    assert row.split()[:3] == ["wave4", "piqp", "optimal"]
    assert header.index("status") == row.index("optimal")
    assert is_still_solving


def test_one_answer_alone_is_not_agreement(cli):
    line = "compare sphere-net --set dt=0.4 --set steps=20 --with jax,riccati --repeat 1"
    run = cli(line)
    assert (run.code, "agree" in run.out) == (0, False)
    assert "Only riccati answered sphere-net, so nothing was compared." in run.out
    assert "Only piqp answered wave4" in str(wecbench.compare("wave4", "piqp"))
    assert "No solver took calm" in str(wecbench.compare("calm", "piqp,riccati"))


def test_a_gap_that_rounding_hides_is_not_called_zero(cli):
    printed = cli("compare wave4 --with riccati,piqp").out + cli("solve wave4").out
    report = Path("out/compare/report.md").read_text()
    assert "0.0e+00" not in printed + report
    assert printed.count("below 1e-14") >= 2
    assert "below 1e-14" in report


def test_the_plug_in_from_the_docs_shows_up(cli, plug_in):
    text = (DOCS / "adding-a-solver.md").read_text()
    entry = re.search(r'^(\w+) = "(\w+):(\w+)"', text, re.MULTILINE)
    site = plug_in([f"{entry[1]} = {entry[2]}:{entry[3]}"])
    (site / f"{entry[2]}.py").write_text(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1])
    assert entry[1] in cli("list --json").json["formulations"]
    run = cli(f"compare wave4-soft --with {entry[1]},piqp --json")
    assert [each["status"] for each in run.json["results"]] == ["optimal"] * 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solv wave4", "did you mean 'solve'"),
        ("solve wave44 --with osqp", "did you mean 'wave4'"),
        ("solve wave4 --with ospq", "did you mean 'osqp'"),
        ("solve wave4 --wiht osqp", "did you mean '--with'"),
        ("solve wave4 --with", "--with"),
        ("solve missing.toml --with osqp", "missing.toml: No such file"),
        ("solve wave4 --with osqp,piqp", "one formulation"),
        ("solve wave4 --with osqp --repeat 0", "repeat"),
        ("solve wave4 --with osqp --timeout nan", "timeout"),
        ("solve wave4 --with osqp --out plot.xyz", "must end in"),
        ("solve wave4 --with osqp --out /dev/null/a.csv", "cannot write"),
        ("export calm --out a.qps", "not convex"),
        ("export wave4 --out a.txt", ".qps"),
        ("export wave4 --set steps=20000 --out a.npz", "export QPS instead"),
        ("paper wave7", "unknown wave"),
    ],
)
def test_bad_command_lines(cli, line, cause):
    cli.refuses(line, cause)


EXPORTS = {"wave4-soft": 90347.78021, "wave4 --set state=[0.5,-0.2] --set control=5e4": 100178.7363}


@pytest.mark.parametrize("problem", EXPORTS)
def test_highs_reads_the_qps(cli, problem):
    import highspy

    scale = cli(f"export {problem} --out qp.qps --json").json["scale"]
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    # HiGHS picks its reader by the ending, and knows QPS as MPS.
    assert solver.readModel(str(Path("qp.qps").rename("qp.mps"))) == highspy.HighsStatus.kOk
    solver.run()
    assert scale * solver.getObjectiveValue() == pytest.approx(EXPORTS[problem], rel=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")  # qpsolvers: it converts the dense matrices
@pytest.mark.parametrize("problem", EXPORTS)
def test_qpsolvers_reads_the_npz(cli, problem):
    import qpsolvers

    assert cli(f"export {problem} --out qp.npz").code == 0
    with open("qp.npz", "rb") as stream:
        program = qpsolvers.Problem.load(stream)
    x = qpsolvers.solve_problem(program, "clarabel").x
    with np.load("qp.npz") as extra:
        joules = extra["scale"] * (x @ program.P @ x / 2 + program.q @ x + extra["constant"])
        assert joules == pytest.approx(EXPORTS[problem], rel=1e-6)
        assert 1.5e5 < np.abs(extra["force_unit"] * x[extra["controls"]]).max() < 2e5


def test_the_public_api():
    assert all(callable(getattr(wecbench, name)) for name in wecbench.__all__)
    table = str(wecbench.compare("wave4", ["osqp", "piqp"]))
    assert table.count("optimal") == 2
    assert table.endswith("agree.")
