"""A year's intervals, verdicts and advice, from made-up cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import cell_result
from scipy import stats

from wecbench.base.spread import count_interval, half_width_of_sum
from wecbench.simulation.record import LoopRecord
from wecbench.studies.site.cautions import cautions
from wecbench.studies.site.sharing import shared_seeds
from wecbench.studies.site.wear import overruns_of
from wecbench.studies.site.year import Year

LAW = np.array([80.0, 100.0, 120.0])


def year(mpc, law=LAW, **more):
    return Year([cell_result(mpc, law, **more)])


def test_the_width_over_two_cells_is_welchs():
    first, second = [1.0, 4.0, 2.0], [7.0, 3.0, 9.0, 12.0, 5.0]
    low, high = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert half_width_of_sum([first, second]) == pytest.approx((high - low) / 2)


def test_a_small_steady_lead_is_called_better():
    """Leads of 6 to 14% in every seed once gave an interval from 0.67 to 1.51."""
    ratio = year(LAW * [1.08, 1.10, 1.09], peak=0.99).ratio("mpc", "pi")
    assert (ratio.verdict, ratio.interval) == ("better", pytest.approx([1.07, 1.11], abs=0.005))
    assert year(0.9 * LAW).ratio("mpc", "pi").verdict == "worse"


def test_an_interval_has_its_floor_and_equals_tie():
    same = year([100.0] * 3, [100.0] * 3)
    assert np.divide(same.interval("damper"), same.energy("damper")) == pytest.approx([0.99, 1.01])
    assert same.ratio("mpc", "damper").in_words == "a tie, within 2%"


def test_the_seeds_that_it_asks_for_mostly_settle_it():
    random = np.random.default_rng(1)
    unsure = year(LAW + np.array([-9.0, 3.0, 15.0])).ratio("mpc", "pi")
    assert unsure.in_words == f"cannot tell, and about {unsure.seeds_needed} seeds would settle it"
    law = np.full(unsure.seeds_needed, 100.0)
    again = [year(law + random.normal(3, 12, len(law)), law) for _ in range(20)]
    assert sum(each.ratio("mpc", "pi").verdict == "better" for each in again) >= 16


def test_there_is_no_ratio_over_an_energy_near_zero():
    ratio = year(LAW, [0.5, 1.0, 0.0]).ratio("mpc", "pi")
    assert (ratio.ratio, ratio.interval, ratio.verdict, str(ratio)) == (None, None, "better", "-")


def test_the_ratio_without_the_rule_counts_what_was_forfeited():
    found = year(1.3 * LAW, law_without_rule=1.2 * LAW)
    assert found.ratio("mpc", "pi").ratio == pytest.approx(1.3)
    assert found.without_rule.ratio("mpc", "pi").ratio == pytest.approx(1.3 / 1.2)


@pytest.mark.parametrize(("count", "ends"), [(0, (0, 3.689)), (5, (1.623, 11.668))])
def test_one_count_has_poissons_exact_interval(count, ends):
    assert count_interval([count], [10.0]) == pytest.approx(10 * np.array(ends), abs=0.01)


def test_the_risk_of_overruns_has_its_own_interval():
    unseen = overruns_of(year(LAW, peak=0.9), "damper")
    assert (unseen.count, unseen.interval) == (0, pytest.approx([0, 3.689 * 8766], rel=1e-3))
    assert overruns_of(year(LAW, peak=0.2), "damper").interval is None


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=20), st.integers(1, 30))
def test_seeds_are_shared_by_the_spread(spreads, mean):
    counts = shared_seeds(spreads, mean)
    assert sum(counts) == mean * len(spreads)
    assert min(counts) >= min(mean, 2)
    assert counts[np.argmax(spreads)] >= max(counts) - 1


def test_that_is_neymans_allocation():
    assert shared_seeds([2.0, 3.0, 5.0], 20) == [12, 18, 30]


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ({"forecast": "autoregressive"}, "A --margin may help"),
        ({"forecast": "autoregressive", "margin": 0.05}, "It already keeps 5% in hand"),
        ({"estimator": "kalman", "reserve": 1.0, "margin": 0.05}, "A --reserve above 1 may"),
        ({}, "the machine's limits may be too tight"),
    ],
)
def test_the_advice_knows_the_flags(flags, advice):
    run = LoopRecord.model_construct(status="optimal", work=None, **flags)
    (sentence,) = cautions(year(LAW, forfeited=0.1), [run])
    assert advice in sentence
