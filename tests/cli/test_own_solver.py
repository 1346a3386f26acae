"""`--with FILE.py:NAME`."""

from pathlib import Path

import pytest

import wecbench
from wecbench.solving import registry

SOURCE = """
from formulations.piqp import Piqp


class Mine(Piqp):
    def __init__(self, problem, settings):
        super().__init__(problem, type(settings)(settings.accuracy))
        self.given = dict(settings.options)

    def details(self):
        return self.given


HELPER = 3
"""
LOOP = "wecsim-mpc --update 0.5 --windows 6"


@pytest.fixture(autouse=True)
def mine(cli, monkeypatch):
    for names in ("_adopted", "_spellings"):  # other tests have classes called Mine
        monkeypatch.setattr(registry, names, {})
    registry.adopt(registry.NO_SOLVER, wecbench.Formulation)
    Path("mine.py").write_text(SOURCE)


def test_compare_has_a_row_for_it_and_gives_it_its_options(cli):
    run = cli("compare wave4-tight --with mine.py:Mine,riccati --set mine.effort=2 --json")
    results = run.json["results"]
    assert [each["status"] for each in results] == ["optimal"] * 2
    assert (results[0]["formulation"], results[0]["details"]) == ("mine", {"effort": 2})


def test_a_loop_and_a_ranking_take_it(cli):
    loop = cli(f"realtime {LOOP} --with mine.py:Mine --json").json
    assert (loop["formulation"], loop["status"]) == ("mine", "optimal")
    ranking = cli(f"rank {LOOP} --quick --with mine.py:Mine --json").json
    assert ranking["families"]["wecsim-mpc"]["mine"]["solved"] == 6


def test_a_sweep_resumes_until_the_file_is_edited(cli):
    line = "sweep wecsim-mpc --with mine.py:Mine --store s.sqlite --json"
    assert [cli(line).json["solved_now"] for _ in range(2)] == [1, 0]
    Path("mine.py").write_text(SOURCE.replace("return self.given", "return {'new': 1}"))
    assert cli(line).json["solved_now"] == 1


def test_python_takes_the_same_text():
    assert wecbench.solve("wecsim-mpc", "mine.py:Mine").status == "optimal"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mine.py:Yours", "it has no Yours"),
        ("mine.py:HELPER", "is not a subclass of wecbench.Formulation"),
        ("absent.py:Mine", "cannot load absent.py:Mine"),
    ],
)
def test_what_is_no_solver_is_refused(cli, name, cause):
    cli.refuses(f"solve wave4 --with {name}", cause)


def test_a_study_file_cannot_name_code(cli):
    Path("marker.py").write_text("open('ran', 'w').close()")
    Path("study.toml").write_text('problems = ["wave4"]\nwith = ["osqp", "marker.py:Mine"]')
    cli.refuses("sweep --study study.toml --store s.sqlite", "with names code to run")
    assert not Path("ran").exists()
