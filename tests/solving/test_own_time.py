"""An answer may carry its own time and hardware, as one from a board does."""

import pickle

import pytest

import wecbench
from formulations.riccati import Riccati


class OnBoard(Riccati):
    def solve(self, problem, start):
        return super().solve(problem, start)._replace(seconds=0.75, hardware="my board")


def test_an_answer_still_unpacks_to_five():
    answer = wecbench.Answer(None, seconds=2, hardware="board")._replace(message="late")
    assert tuple(answer) == (None, True, "late", None, None)
    assert pickle.loads(pickle.dumps(answer)).seconds == 2
    with pytest.raises(ValueError, match="hardware"):
        wecbench.Answer(None, seconds=2)


def test_the_deadline_is_judged_on_the_answers_own_time():
    run = wecbench.realtime("wecsim-mpc", OnBoard, update=0.5, windows=4)
    assert (run.seconds, run.missed, run.hardware) == ((0.75,) * 4, 4, "my board")


def test_a_ranking_shows_the_board_beside_this_machine():
    ranking = wecbench.rank("wecsim-mpc", [OnBoard, "riccati"], quick=True)
    (family,) = ranking.standings.values()
    assert family.by_mode["warm"]["onboard"].median == 0.75
    assert (family.label("onboard"), family.winner("warm")) == ("onboard on my board", "riccati")
