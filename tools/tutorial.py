"""Runs the example scripts, and checks the code and the output that the manual shows of them.

With `--write`, it puts them into the pages instead.
"""

import math
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "docs" / name for name in ("tutorial.md", "own-parts.md")]
_FIRST = "examples/fit_hull.py"  # the others read the model that it saves
_NOT_SHOWN = "examples/own_solver.py"  # it checks itself
_STEP = re.compile(r"<!-- (examples/\w+\.py) -->\n```python\n(.*?)```\n\n```text\n(.*?)```\n", re.S)
# Times, ratios of times and gaps differ from run to run.
_UNSTEADY = re.compile(r"[\d,.]+ (?:us|ms)\b|-?\d\.\de[-+]\d+|below 1e-14")
_TIMED_SCRIPTS = ("examples/compare_solvers.py", "examples/rank_my_device.py")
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


def _update(path: Path, outputs: dict[str, str], should_write: bool) -> int:
    """Return the number of stale steps in that page."""
    page = path.read_text()
    stale = 0
    for step in _STEP.finditer(page):
        script = step[1]
        code = (PROJECT / script).read_text()
        output = outputs[script]
        page = page.replace(
            step[0], f"<!-- {script} -->\n```python\n{code}```\n\n```text\n{output}```\n"
        )
        if not should_write and (code != step[2] or not is_same_output(script, step[3], output)):
            print(f"{path.name} is stale for {script}; run `make pages`. It printed:\n{output}")
            stale += 1
    if should_write:
        path.write_text(page)
    return stale


def main(should_write: bool) -> int:
    shown = [step[1] for path in PAGES for step in _STEP.finditer(path.read_text())]
    others = [script for script in (*shown, _NOT_SHOWN) if script != _FIRST]
    outputs = {_FIRST: _output(_FIRST)}
    with ThreadPoolExecutor(1 if should_write else 2) as pool:
        outputs |= zip(others, pool.map(_output, others), strict=True)
    stale = sum(_update(path, outputs, should_write) for path in PAGES)
    if (PROJECT / "examples" / "machine.toml").read_text() not in PAGES[0].read_text():
        print("The tutorial does not show examples/machine.toml as it is.")
        stale += 1
    return int(stale > 0)


if __name__ == "__main__":
    sys.exit(main("--write" in sys.argv))
