"""From flags to jobs."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wecbench.execution import keys


@given(st.integers(1, 99), st.integers(2, 60))
def test_a_range_holds_the_values_that_a_person_would_type(first, number):
    text = f"{first / 100}:{(first + number - 1) / 100}:{number}"
    assert keys.values("eta", text) == [(first + step) / 100 for step in range(number)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary eta=0:1:5", "limits.eta must be greater than 0"),
        ("--vary eta=0.1:1", "first:last:count"),
        ("--vary eta=0.1:1:2.5", "whole number"),
        ("--vary lambda1=0:1:3:log", "above 0"),
        ("--vary eta=0.1:1:2000 --vary rho=0:1:2000", "1,000,000"),
        ("--vary eta=0.1 --vary limits.eta=0.2", "varied twice"),
        ("--vary solver.acuracy=1e-3", "did you mean 'solver.accuracy'"),
        ("--set osqp.rho=1", "not being run"),
        ("--jobs 0", "jobs"),
    ],
)
def test_bad_sweeps_are_refused_before_a_store_is_made(cli, flags, cause):
    cli.refuses(f"sweep wave4 --with piqp --store s.sqlite {flags}", cause)
    assert not os.listdir()
