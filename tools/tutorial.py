"""Runs the tutorial's scripts, and checks the code and the output that its page shows.

With `--write`, it puts them into the page instead.
"""

import math
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PROJECT = Path(__file__).parents[1]
PAGE = PROJECT / "docs" / "tutorial.md"
_STEP = re.compile(r"<!-- (examples/\w+\.py) -->\n```python\n(.*?)```\n\n```text\n(.*?)```\n", re.S)
# Times, ratios of times and gaps differ from run to run.
_UNSTEADY = re.compile(r"[\d,.]+ (?:us|ms)\b|-?\d\.\de[-+]\d+|below 1e-14")
_TIMED_SCRIPTS = (
    "examples/compare_solvers.py",
    "examples/own_solver.py",
    "examples/rank_my_device.py",
)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")
_TOLERANCE = 0.03


def _output(script: str) -> str:
    print(script, flush=True)
    line = [sys.executable, script]
    return subprocess.run(line, cwd=PROJECT, stdout=subprocess.PIPE, text=True, check=True).stdout


def _steady(script: str, output: str) -> str:
    if script in _TIMED_SCRIPTS:
        output = re.sub(r"[\d,.]+ s\b", "TIME", output)
    output = _UNSTEADY.sub("TIME", output)
    # A ranking's row ends in the next fastest, which may be either of two close solvers.
    return " ".join(re.sub(r"(?m)^(\S+ +(?:warm|cold) +\S+).*", r"\1", output).split())


def is_same_output(script: str, shown: str, printed: str) -> bool:
    texts = [_steady(script, output) for output in (shown, printed)]
    words = [_NUMBER.sub("#", text) for text in texts]
    numbers = [
        [float(number.replace(",", "")) for number in _NUMBER.findall(text)] for text in texts
    ]
    return words[0] == words[1] and all(
        math.isclose(*pair, rel_tol=_TOLERANCE, abs_tol=0.011)
        for pair in zip(*numbers, strict=True)
    )


def main(should_write: bool) -> int:
    page = PAGE.read_text()
    steps = list(_STEP.finditer(page))
    with ThreadPoolExecutor(1 if should_write else 2) as pool:
        outputs = list(pool.map(_output, [step[1] for step in steps]))
    stale = 0
    for step, output in zip(steps, outputs, strict=True):
        script = step[1]
        code = (PROJECT / script).read_text()
        page = page.replace(
            step[0], f"<!-- {script} -->\n```python\n{code}```\n\n```text\n{output}```\n"
        )
        if not should_write and (code != step[2] or not is_same_output(script, step[3], output)):
            print(f"The tutorial is stale for {script}; run `make pages`. It printed:\n{output}")
            stale += 1
    if should_write:
        PAGE.write_text(page)
    return int(stale > 0)


if __name__ == "__main__":
    sys.exit(main("--write" in sys.argv))
