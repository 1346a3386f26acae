"""The script that fits riccati's cost model."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from in_c import need
from places import PROJECT

from formulations.riccati import fitted
from wecbench.studies.rank.families import standard_set


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(PROJECT)
    return importlib.import_module("tools.cost_model")


def test_no_reported_sea_is_among_the_training_ones(tool):
    reported = {
        seed
        for family in standard_set()
        for seed in (family.problem.wave.seed, *family.further_seeds)
    }
    first_unseen = importlib.import_module("benchmarks.targets")._FIRST_UNSEEN_SEED
    assert max(reported) < min(tool.TRAINING_SEEDS) < max(tool.TRAINING_SEEDS) < first_unseen


def test_it_rewrites_the_numbers_and_nothing_else(tool):
    source = Path(fitted.__file__).read_text()
    numbers = tool._present_numbers()
    assert tool.rewritten(source, numbers) == source
    changed = tool.rewritten(source, numbers | {"WANDERING": 0.125}).splitlines()
    (line,) = set(changed) - set(source.splitlines())
    assert line.startswith("WANDERING = 0.125  # changes")


@pytest.mark.slow
@pytest.mark.also_in_ci
def test_the_numbers_reach_the_compiled_solver(tool, tmp_path):
    need("cc", "make")
    bench = tool.build(10_012, tmp_path)
    numbers = tool._present_numbers()
    by_active_set = tool.replay(bench, numbers | tool._ONLY_ACTIVE_SET)
    by_interior = tool.replay(bench, numbers | tool._ONLY_INTERIOR)
    assert not any(solve.has_failed for solve in by_active_set + by_interior)
    differ = [a.path != b.path for a, b in zip(by_active_set, by_interior, strict=True)]
    assert np.mean(differ) > 0.5
