"""Study files, and a store as a table."""

import csv
from pathlib import Path

from places import PROJECT
from sweeps import stored

import wecbench
from wecbench.studies.sweep.study_file import read_study


def test_a_study_file(cli):
    Path("study").mkdir()
    Path("study/tank.toml").write_text('[device]\npreset = "wave4"\n[horizon]\nsteps = 100')
    Path("study/study.toml").write_text(
        'with = ["piqp"]\nset.cost.rho = 0.1\n'
        '[[sweep]]\nproblems = ["tank.toml"]\nvary.limits.eta = "0.1:0.2:2"\n'
        '[[sweep]]\nproblems = "wave4"\nset = {loop.windows = 2}\n'
        'vary = {"loop.cold" = [true, false]}\n'
    )
    assert cli("sweep --study study/study.toml --store s.sqlite --json").json["total"] == 4
    seen = {(each["problem"], each["mode"], each["spec"]["cost"]["rho"]) for each in stored()}
    assert seen == {("tank", "open", 0.1), ("wave4", "cold", 0.1), ("wave4", "warm", 0.1)}
    Path("study/study.toml").write_text('[[sweep]]\nproblems = "wave4"\nvarry = {}')
    cli.refuses("sweep --study study/study.toml --store s.sqlite", "sweep 1: unknown key")


def test_the_published_study_is_valid():
    assert len(read_study(PROJECT / "reports" / "study.toml")) > 15_000


def test_text_stays_text_in_csv(cli):
    wecbench.sweep(
        "wave4", {"name": ["=1+1", "<script>alert(1)</script>"]}, ["piqp"], store="s.sqlite"
    )
    assert cli("results s.sqlite --out all.csv").code == 0
    rows = list(csv.DictReader(Path("all.csv").read_text().splitlines()))
    assert [row["problem"] for row in rows] == ["'=1+1", "<script>alert(1)</script>"]
