import io
import json
import shutil
import tarfile
import time
from pathlib import Path

import numpy as np
import pytest
from in_c import need, run
from logs import with_word
from places import FORMATS

from formulations.daqp import source as daqp_source
from wecbench.base.errors import InputError
from wecbench.cli import main
from wecbench.deploy import writing
from wecbench.deploy.manifest import read_manifest
from wecbench.deploy.rivals import Tables
from wecbench.files.access import write_file
from wecbench.kernels.text import LARGE_TABLE
from wecbench.studies.rank.bench import log as logs
from wecbench.studies.rank.bench.board import judge_log
from wecbench.studies.rank.bench.codegen import generate, request_for
from wecbench.studies.rank.bench.timing import compiler, first_cause
from wecbench.studies.rank.families import standard_set

slow = pytest.mark.slow
SMALL = "codegen wavestar --update 0.05 --windows 6"
TICKS = 7  # the word's place in a line of the log
ANSWERS = range(1, 13)  # the lines


def need_daqp():
    try:
        daqp_source.daqp_files(None)
    except InputError as error:
        pytest.skip(str(error))


def bench(folder, *arguments):
    run(folder, "make", "CFLAGS=-O1")
    (folder / "bench.log").write_text(run(folder, "./bench", *arguments))
    return folder / "bench.log"


def passed(document):
    """By solver: the windows passed, warm and cold."""
    (table,) = document["families"].values()
    return {name: (row["warm"]["solved"], row["cold"]["solved"]) for name, row in table.items()}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    assert main([*SMALL.split(), "--out", str(folder)]) == 0
    bench(folder)
    return folder


@pytest.fixture
def board(cli, project, tmp_path):
    """Judges the project's log after a change to its text."""

    def judge(change, encoding="latin-1"):
        text = change((project / "bench.log").read_text())
        (tmp_path / "changed.log").write_bytes(text.encode(encoding))
        return cli("board --json", project, "changed.log")

    return judge


def wrapped(text):
    return "\r\n".join(text[first : first + 80] for first in range(0, len(text), 80))


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "ascii"),
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: "\xff\0boot\n" + text.replace("\n", "\x1b[0m\r\n[12:00:01] "), "latin-1"),
        (wrapped, "ascii"),
    ],
)
def test_a_terminals_noise_changes_nothing(board, change, encoding):
    result = board(change, encoding)
    assert result.code == 0
    assert passed(result.json) == {"riccati": (6, 6)}
    assert "cut" not in result.err


def test_a_cut_log_counts_what_it_holds_and_says_so(board):
    result = board(lambda text: "\n".join(text.splitlines()[:10])[:-30])
    assert passed(result.json) == {"riccati": (6, 2)}
    assert "Of 6 windows it holds 2 for riccati, cold" in result.err


def with_one_force_reversed(text):
    return with_word(text, 20, lambda bits: bits ^ 1 << 63)


def test_a_wrong_answer_fails(board):
    assert passed(board(with_one_force_reversed).json) == {"riccati": (5, 6)}


@pytest.mark.parametrize("order", [1, -1])
def test_a_second_run_hides_no_wrong_or_late_answer(board, order):
    wrong = board(lambda text: "".join([with_one_force_reversed(text), text][::order]))
    assert (wrong.code, passed(wrong.json)) == (1, {"riccati": (5, 6)})
    assert "the log holds 2 runs" in wrong.err
    late = board(lambda text: "".join([with_word(text, TICKS, lambda _: 3 * 10**9), text][::order]))
    assert late.json["families"]["wavestar"]["riccati"]["worst"] == 3
    assert "riccati is late, warm: its worst window took 3 s" in late.err
    assert "on every warm window replayed: none" in Path("out/board/report.md").read_text()


def test_each_run_has_its_own_clock(board):
    def slow_clock(text):
        one_hertz = with_word(text, 4, lambda _: 0x3FF0000000000000, lines=[0])
        return with_word(one_hertz, TICKS, lambda _: 2, lines=ANSWERS) + text

    assert board(slow_clock).json["families"]["wavestar"]["riccati"]["worst"] == 2


@pytest.mark.parametrize(
    ("ticks", "lines", "code", "cause"),
    [
        (0, ANSWERS, 2, "the timer never advanced"),
        (2**64 - 5, [3], 2, "the timer ran backwards"),
        (0, [3, 4], 0, "did not advance during 2 of 12 solves"),
        (1, ANSWERS, 0, "every solve took 1 tick"),
    ],
)
def test_a_dead_timer_is_named(board, ticks, lines, code, cause):
    result = board(lambda text: with_word(text, TICKS, lambda _: ticks, lines))
    assert (result.code, cause in result.err) == (code, True)


EDITS = {
    "steps": lambda stated: stated["problem"]["horizon"].update(steps=7),
    "no windows": lambda stated: stated.update(windows=5),
    "fewer windows": lambda stated: stated["windows"].pop(),
    "a short window": lambda stated: stated["windows"][2].pop(),
    "text in a window": lambda stated: stated["windows"][2].__setitem__(0, "a"),
    "no problem": lambda stated: stated.update(problem=None),
    "a named problem": lambda stated: stated.update(problem="wave4"),
    "half a problem": lambda stated: stated["problem"].pop("device"),
    "update": lambda stated: stated.update(update=0.07),
    "accuracy": lambda stated: stated.update(accuracy=-1),
}


def edited(project, edit, *, has_checksum=True):
    stated = json.loads((project / "project.json").read_text())
    if not has_checksum:
        del stated["checksum"]
    edit(stated)
    Path("project.json").write_text(json.dumps(stated, indent=2, sort_keys=True))


@pytest.mark.parametrize("has_checksum", [True, False])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_project_file_is_refused(cli, project, edit, has_checksum):
    edited(project, EDITS[edit], has_checksum=has_checksum)
    cli.refuses("board .", "project.json: it was changed after", project / "bench.log")


def test_the_checksum_sees_a_wider_limit_but_no_spacing(cli, project):
    edited(project, lambda stated: stated["problem"]["limits"].update(gamma=1e9))
    cli.refuses("board .", "its checksum does not match", project / "bench.log")
    for has_checksum in (True, False):
        edited(project, lambda stated: None, has_checksum=has_checksum)
        assert cli("board .", project / "bench.log").code == 0


def test_a_project_of_version_1_and_its_log_still_open(cli):
    stored = FORMATS / "project-1"
    judged = cli("board --json", stored, stored / "bench.log").json
    assert passed(judged) == {"riccati": (2, 2)}
    assert (judged["precision"], judged["calls"], judged["fits"]) == ("double", None, None)


def test_other_logs_are_refused(cli, project, tmp_path):
    assert cli(f"{SMALL} --set seed=5 --out other").code == 0
    cli.refuses("board other", "of another project", project / "bench.log")
    (tmp_path / "notes.txt").write_text("nothing of the bench\n")
    cli.refuses("board other notes.txt", "no whole line")
    cli.refuses("board . notes.txt", "no project.json")


def test_only_its_own_unchanged_files_are_replaced(cli, project, tmp_path):
    shutil.copytree(project, tmp_path / "again")
    assert cli(f"{SMALL} --name buoy --out again").code == 0
    assert "buoy_step" in (tmp_path / "again" / "controller.h").read_text()
    (tmp_path / "again" / "port_host.c").write_text("mine")
    cli.refuses(f"{SMALL} --out again", "port_host.c: codegen did not write this file")
    assert (tmp_path / "again" / "port_host.c").read_text() == "mine"
    assert "buoy_step" in (tmp_path / "again" / "controller.h").read_text()


@pytest.mark.parametrize("writes", [1, 2, 5])
def test_codegen_finishes_after_it_was_stopped_twice(cli, project, tmp_path, monkeypatch, writes):
    shutil.copytree(project, tmp_path / "again")
    for name in ("first", "second"):
        left = iter(range(writes))

        def stopping(path, content, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt
            write_file(path, content)

        with monkeypatch.context() as patched:
            patched.setattr(writing, "write_file", stopping)
            assert cli(f"{SMALL} --name {name} --out again").code == 130
    assert cli(f"{SMALL} --name third --out again").code == 0
    assert "third_step" in (tmp_path / "again" / "controller.c").read_text()
    assert not list((tmp_path / "again").glob(".*"))


@pytest.mark.parametrize("name", ["2fast", "a-b", "int", "a;b", "$(x)", "é", "a\n", "bench"])
def test_a_name_must_be_an_identifier(cli, name):
    cli.refuses(f"{SMALL} --out new --name", "--name", name)


def test_the_problems_name_never_becomes_code(cli, tmp_path):
    assert cli(f"{SMALL} --out new --set", "name=*/ marker $(marker)").code == 0
    texts = {path.name: path.read_text() for path in (tmp_path / "new").glob("*.*")}
    texts["Makefile"] = (tmp_path / "new" / "Makefile").read_text()
    assert [name for name, text in texts.items() if "marker" in text] == ["project.json"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--ram 1k", "needs at least"),
        ("--flash lots", "flash"),
        ("--with ipopt", "no form in C"),
        ("--set cost.power=3", "solves QPs"),
        ("--with daqp --daqp-source .", "not DAQP's source"),
    ],
)
def test_what_cannot_be_generated_is_refused(cli, tmp_path, flags, cause):
    cli.refuses(f"{SMALL} --out new {flags}", cause)
    assert not (tmp_path / "new").exists()


def test_an_archive_with_another_hash_is_refused(tmp_path, monkeypatch):
    page = tmp_path / "index" / "daqp"
    archive = io.BytesIO()
    tarfile.open(fileobj=archive, mode="w:gz").close()
    answers = iter([b'<a href="daqp-0.11.0.tar.gz">', archive.getvalue()])
    monkeypatch.setattr(daqp_source, "_fetched", lambda address: next(answers))
    monkeypatch.setenv("PIP_INDEX_URL", page.as_uri())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(InputError, match="expected hash"):
        daqp_source.daqp_files(None)


@pytest.mark.parametrize(
    "problem",
    [
        "wecsim-mpc --update 0.5",
        # The trapezoid rule halves the soft bound's price at both ends of the horizon.
        "rm3-sea --update 0.5 --set steps=30 --set eta=0.05 --set rho=0.2",
        pytest.param("sphere-net --set dt=0.2 --set steps=40", marks=slow),
    ],
)
def test_the_rivals_pass_in_each_set_up_and_bring_their_licences(cli, tmp_path, problem):
    need_daqp()
    assert cli(f"codegen {problem} --with daqp,osqp,hpipm --windows 12 --out .").code == 0
    assert (tmp_path / "daqp" / "LICENSE").is_file()
    assert (tmp_path / "osqp" / "LICENSE").is_file()
    assert (tmp_path / "hpipm" / "LICENSE.blasfeo").is_file()
    expected = dict.fromkeys(("riccati", "daqp", "osqp", "hpipm"), (12, 12))
    assert passed(cli("board --json .", bench(tmp_path)).json) == expected
    for setup in range(1, len(read_manifest(tmp_path).solvers["daqp"].setups)):
        log = bench(tmp_path, "daqp", str(setup), "warm", "1", "10000", "1", "13")
        ((warm, _),) = passed(cli("board --json .", log).json).values()
        assert warm == 12


def test_hpipm_starts_warm_and_then_needs_fewer_iterations(cli, tmp_path):
    problem = "rm3-sea --update 0.1 --set steps=40 --set force=2e5"
    assert cli(f"codegen {problem} --with hpipm --windows 8 --out .").code == 0
    manifest = read_manifest(tmp_path)
    options = [setup.options for setup in manifest.solvers["hpipm"].setups]
    iterations = []
    for start in (0, 3):
        number = options.index(options[0] | {"warm_start": start})
        log = bench(tmp_path, "hpipm", str(number), "warm", "1", "10000", "1", "9")
        assert passed(cli("board --json .", log).json)["hpipm"][0] == 8
        entries = logs.parse_log(log.read_bytes(), manifest.project).entries
        iterations.append(sum(entry.iterations for entry in entries))
    assert iterations[1] < iterations[0]
    assert max(each["tol_comp"] for each in options) == 1e-5


def test_a_project_written_later_is_the_same_so_that_a_ranking_can_resume(cli, tmp_path):
    need_daqp()
    line = "codegen wavestar --with daqp,osqp,hpipm --windows 4 --out"
    assert cli(f"{line} first").code == 0
    time.sleep(1)  # OSQP dates its files to the second
    assert cli(f"{line} later").code == 0
    assert read_manifest(tmp_path / "later").files == read_manifest(tmp_path / "first").files


def test_the_native_ranking_tunes_judges_and_resumes(cli, monkeypatch):
    need("cc", "make")
    monkeypatch.setenv("CFLAGS", "-O1")
    line = "rank wecsim-mpc --update 0.5 --native --with riccati,hpipm --quick --windows 8 --json"
    found = cli(line).json
    assert passed(found) == {"riccati": (8, 8), "hpipm": (8, 8)}
    hpipm = found["families"]["wecsim-mpc"]["hpipm"]
    assert hpipm["paced"]["solved"] == 8
    assert "block" in hpipm["setup"]
    assert cli(line).json["families"] == found["families"]


@slow
def test_the_native_ranking_keeps_osqps_times_too(cli, monkeypatch):
    """Its set-ups have values such as `accuracy/10`, which look like the names of files."""
    need("cc", "make")
    monkeypatch.setenv("CFLAGS", "-O0")
    line = "rank wavestar --set steps=8 --native --with osqp --quick --windows 2 --json"
    assert cli(line).json["families"] == cli(line).json["families"]


def test_a_large_table_links_across_partitions(tmp_path):
    tables = Tables("big")
    text = tables.text({"values": np.arange(LARGE_TABLE + 1.0)})
    (tmp_path / "tables").mkdir()
    for name, content in tables.files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "main.c").write_text(
        f"{text}__attribute__((noinline)) double entry(int i) {{ return values[i]; }}\n"
        "int main(int n, char **words) { return entry(n) + values[n] != 2 || !words; }\n"
    )
    need("gcc")
    run(tmp_path, "gcc", "-O1", "-flto", "-flto-partition=max", "main.c", "-o", "main")
    run(tmp_path, "./main")


def test_a_failed_build_shows_the_linkers_own_line():
    messages = (
        "/usr/bin/ld: a.ltrans2.ltrans.o: in function `bench_run':\n"
        "<artificial>:(.text+0x1): undefined reference to `bench_recorded'\n"
        "collect2: error: ld returned 1 exit status\n"
        "make: *** [Makefile:20: bench] Error 1\n"
    )
    assert first_cause(messages).endswith("undefined reference to `bench_recorded'")
    assert first_cause("a.c: In function 'f':\na.c:1:2: error: no\n") == "a.c:1:2: error: no"


@slow
def test_the_native_ranking_of_the_net_sphere_with_its_defaults(cli):
    need_daqp()
    (table,) = cli("rank sphere-net --native --json").json["families"].values()
    assert table["riccati"]["solved"] == table["riccati"]["total"] == 200


def test_what_the_native_ranking_cannot_do_is_refused(cli, monkeypatch):
    need("cc", "make")
    cli.refuses("rank wavestar --native --with ipopt", "no form in C")
    cli.refuses("rank wavestar --native --set osqp.rho=1", "would do nothing")
    compiler.cache_clear()
    monkeypatch.setenv("CC", "no-such-compiler")
    cli.refuses("rank wavestar --native", "needs a C compiler")


@slow
@pytest.mark.also_in_ci
def test_every_solver_keeps_a_causal_windows_own_limits(cli):
    """In this sea the reserves on the force, the rating and the stroke all bind."""
    need_daqp()
    keys = "--set dt=0.2 --set steps=20 --set height=4.5 --set limits.force=5e5"
    line = f"codegen sphere-net {keys} --estimator kalman --noise 0.002,0.005 --calls 2"
    assert cli(f"{line} --with daqp,hpipm,osqp --windows 30 --out c").code == 0
    found = passed(cli("board --json c", bench(Path("c"))).json)
    assert found == dict.fromkeys(("riccati", "daqp", "hpipm", "osqp"), (30, 30))


@slow
@pytest.mark.parametrize("family", standard_set(), ids=lambda family: family.problem.name)
def test_each_family_passes_the_judge(tmp_path, family):
    generate(request_for(family.problem, family.update, 1e-6, family.causal), [], 20, tmp_path)
    ranking = judge_log(tmp_path, bench(tmp_path)).ranking
    assert passed({"families": ranking.families}) == {"riccati": (20, 20)}


@slow
@pytest.mark.parametrize("problem", ["wecsim-mpc --update 0.5", "wavestar --update 0.05"])
def test_the_emulated_cortex_m7_passes_within_its_memory(cli, tmp_path, problem):
    need("arm-none-eabi-gcc", "qemu-system-arm")
    need_daqp()
    assert (
        cli(f"codegen {problem} --with daqp --flash 512k --ram 128k --windows 40 --out .").code == 0
    )
    run(tmp_path, "make", "cortex-m7")
    document = cli("board --json . cortex-m7.log").json
    assert passed(document) == {"riccati": (40, 40), "daqp": (40, 40)}
    (table,) = document["families"].values()
    for row in table.values():
        assert row["flash"] <= 512_000
        assert row["ram"] <= 128_000
