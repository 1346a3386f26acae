"""Oversized inputs and full disks."""

import gzip
import subprocess
import sys

import pytest

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and devices")


def command(*words, through=(), **more):
    return subprocess.run(
        [*through, sys.executable, "-m", "wecbench", *map(str, words)],
        stderr=subprocess.PIPE,
        text=True,
        **more,
    )


@on_linux
@pytest.mark.parametrize(
    ("words", "content", "cause"),
    [
        (["sea"], lambda: gzip.compress(b"1,2\n" * 45_000_000, 1), "2,000,000 lines"),
        (["solve", "--with=osqp"], lambda: b".".join([b"a"] * 30_000) + b" = 1", "nested deeper"),
        (
            ["solve", "--with=osqp"],
            lambda: b"x = {" + b" . ".join([b'"a"'] * 30_000) + b"=1}",
            "nested deeper",
        ),
        (["solve", "--with=osqp"], lambda: b'{"a": [' + b"[]," * 20_000_000 + b"1]}", "values"),
    ],
    ids=["lines", "key", "inline key", "values"],
)
def test_oversized_inputs_are_refused_within_a_gigabyte(tmp_path, words, content, cause):
    (tmp_path / "in.toml").write_bytes(content())
    capped = ["sh", "-c", 'ulimit -v 976562 && exec "$@"', "sh"]
    done = command(*words, tmp_path / "in.toml", through=capped)
    assert (done.returncode, cause in done.stderr, len(done.stderr.splitlines())) == (2, True, 1)


@on_linux
def test_output_to_a_full_disk():
    with open("/dev/full", "w") as full:
        done = command("list", stdout=full)
    assert (done.returncode, done.stderr) == (
        2,
        "wecbench: cannot write to standard output: No space left on device\n",
    )
