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
