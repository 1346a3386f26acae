"""Solve times over commits."""

import json
from pathlib import Path


def test_the_history_of_asv_results(cli):
    Path("results/machine").mkdir(parents=True)
    cli.refuses("history results", "no solve times")
    for date, (commit, times) in enumerate(
        [("aaaaaaa1", [0.02, float("nan")]), ("bbbbbbb2", [0.01, 0.03])]
    ):
        results = {"solves.Families.time_warm": [times, [["'osqp'", "'hpipm'"], ["'wave5'"]]]}
        content = {"version": 2, "commit_hash": commit, "date": date, "params": {"cpu": "a CPU"}}
        content |= {"result_columns": ["result", "params"], "results": results}
        Path(f"results/machine/{commit}-env.json").write_text(json.dumps(content))
    assert len(cli("history results --out out --json").json["times"]) == 3
    report = Path("out/report.md").read_text()
    assert "| wave5, warm | osqp | 500 ms | 20 ms | 10 ms |" in report
    assert "| wave5, warm | hpipm | 500 ms | - | 30 ms |" in report


def test_the_history_shows_horizons_and_soft_bounds_against_tc(cli):
    Path("results/machine").mkdir(parents=True)
    axes = [["'ipopt'"], ["0.5", "7"], ["(1, 1)", "(0.1, 0.1)"]]
    content = {"version": 2, "commit_hash": "aaaaaaa1", "date": 0, "params": {"cpu": "a CPU"}}
    content["result_columns"] = ["result", "params"]
    content["results"] = {"solves.Warm.time_warm": [[0.01, 0.02, 0.3, 0.9], axes]}
    Path("results/machine/aaaaaaa1-env.json").write_text(json.dumps(content))
    cli("history results --out out")
    report = Path("out/report.md").read_text()
    assert "| ipopt | (eta, rho) = (0.1, 0.1), warm | 7 | 900 ms |" in report
    assert "| ipopt | (eta, rho) = (1, 1)" not in report
    assert Path("out/horizons.png").exists()


def report_with_yardsticks(cli, runs):
    """Each commit has DAQP's and riccati's seconds, and then their yardsticks."""
    Path("results/machine").mkdir(parents=True)
    axes = [["'daqp'", "'riccati'"], ["'wave5'"]]
    for date, (commit, (seconds, yardsticks)) in enumerate(runs.items()):
        content = {"version": 2, "commit_hash": commit, "date": date, "params": {"cpu": "a CPU"}}
        content["result_columns"] = ["result", "params"]
        content["results"] = {
            "solves.Families.time_warm": [seconds, axes],
            "yardstick.Yardstick.track_warm_in_yardsticks": [yardsticks, axes],
        }
        Path(f"results/machine/{commit}-env.json").write_text(json.dumps(content))
    cli("history results --out out")
    return Path("out/report.md").read_text()


def test_the_yardstick_tells_a_regression_from_a_slow_spell(cli):
    runs = {"aaaaaaa1": ([0.01, 0.01], [2.0, 2.0]), "bbbbbbb2": ([0.018, 0.027], [2.0, 3.0])}
    report = report_with_yardsticks(cli, runs)
    assert "at the commit before: riccati on wave5, warm (1.5 times)." in report
    assert "| wave5, warm | daqp | 2 | 2 | +0% |" in report
    assert "failed or skipped" not in report


def test_the_history_names_a_benchmark_that_has_begun_to_fail(cli):
    runs = {
        "aaaaaaa1": ([0.01, 0.01], [2.0, 2.0]),
        "bbbbbbb2": ([0.02, 0.01], [4.0, 2.0]),
        "ccccccc3": ([None, 0.01], [None, 2.0]),
    }
    report = report_with_yardsticks(cli, runs)
    assert "Timed at bbbbbbb, but failed or skipped at ccccccc: daqp on wave5, warm." in report
    assert "| wave5, warm | daqp | 2 | 4 | - | - |" in report
    assert "at the commit before: none." in report
