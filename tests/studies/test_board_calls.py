"""Whole calls in the bench, and the questions that `board` answers first."""

import pytest
from in_c import run
from logs import with_word

from wecbench.cli import main

STATUS, TICKS, FORCE = 5, 6, 7  # the words' places in a call's line
LINE = "codegen wecsim-mpc --estimator kalman --noise 0.002,0.005 --windows 2 --ram 200kB"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    assert main([*LINE.split(), "--out", str(folder)]) == 0
    run(folder, "make", "CFLAGS=-O1")
    return folder, run(folder, "./bench")


@pytest.fixture
def board(cli, project, tmp_path):
    def judge(change=str, flags="--json"):
        folder, text = project
        (tmp_path / "changed.log").write_text(change(text))
        return cli(f"board {flags}", folder, "changed.log")

    return judge


def test_it_opens_with_the_users_questions(board):
    first, second, third, *_ = board(flags="").out.splitlines()
    assert first.startswith("Timed on which processor? On the host, ")
    assert second.startswith("Does it fit the budget? Yes.")
    assert third.startswith("Is the worst call in time?")


def test_the_calls_meet_faults_and_give_pythons_forces(board):
    calls = board().json["calls"]
    assert calls["count"] == calls["total"] > 400
    assert {"learning", "ok", "bad_input"} <= calls["statuses"].keys()
    assert (calls["beyond_limit"], calls["difference"] < 1e-6) == (0, True)


def test_one_late_call_is_the_answer(board):
    judged = board(lambda text: with_word(text, TICKS, lambda _: 6 * 10**8, lines=[-20])).json
    assert (judged["in_time"], judged["calls"]["worst"]) == (False, 0.6)


def test_a_force_beyond_its_limit_fails(board):
    result = board(lambda text: with_word(text, FORCE, lambda _: 0x4150000000000000, lines=[-20]))
    assert (result.code, result.json["calls"]["beyond_limit"]) == (1, 1)


def test_an_unknown_status_is_refused(board):
    result = board(lambda text: with_word(text, STATUS, lambda _: 99, lines=[-20]))
    assert (result.code, "does not fit project.json" in result.err) == (2, True)


def test_a_log_cut_before_its_calls_says_what_it_times(board):
    result = board(lambda text: "\n".join(text.splitlines()[:5]), flags="")
    assert "no whole call" in result.err
    assert "for the QP alone" in result.out
