import ctypes
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from in_c import STRICT, run

from wecbench.base.arrays import Array
from wecbench.kernels.fields import Buffer, Count, Flag, count, flag
from wecbench.kernels.text import defines
from wecbench.kernels.translator import HELPERS, Translator
from wecbench.kernels.values import Record, Untranslatable


def floors(a: int, b: int) -> int:
    return a // 3 * 100 + b % 5


def two_types(a: int) -> float:
    value = a
    value = 0.5
    return value


def a_list(a: int) -> int:
    values = [a, a]
    return values[0]


def an_unknown_call(a: float) -> float:
    return np.arctan(a)


def read_after_its_loop(a: int) -> int:
    for i in range(a):
        a = a + i
    return i


def a_range_that_changes(a: int) -> int:
    for _ in range(a):
        a = a - 2
    return a


def untyped(a):
    return a


@pytest.mark.parametrize(
    "kernel",
    [two_types, a_list, an_unknown_call, read_after_its_loop, a_range_that_changes, untyped],
)
def test_what_is_not_known_is_refused_with_its_line(kernel):
    with pytest.raises(Untranslatable, match=r"line \d+"):
        Translator().function(kernel)


def test_negative_numbers_divide_as_in_python(tmp_path):
    translated = Translator()
    name = translated.function(floors).name
    (tmp_path / "floors.c").write_text(
        HELPERS.read_text()
        + translated.code()
        + f"int floors(int a, int b) {{ return {name}(a, b); }}\n"
    )
    run(
        tmp_path,
        "cc",
        *STRICT,
        "-include",
        "math.h",
        "-shared",
        "-fPIC",
        "floors.c",
        "-o",
        "floors.so",
    )
    library = ctypes.CDLL(str(tmp_path / "floors.so"))
    for a in range(-7, 8):
        assert library.floors(a, a) == floors(a, a)


class Gain(NamedTuple):
    factors: Array


class Summer(NamedTuple):
    gain: Gain
    size: int
    sums: Buffer


class Pair(NamedTuple):
    left: Summer
    right: Summer
    calls: Count
    is_used: Flag


def amplified(gain: Gain, i: int, value: float) -> float:
    return gain.factors[i] * value


def add_up(summer: Summer, values: Array, totals: Array) -> None:
    for i in range(summer.size):
        summer.sums[i] += amplified(summer.gain, i, values[i])
        totals[i] = summer.sums[i]


def add_both(pair: Pair, values: Array, totals: Array) -> None:
    rest = totals[pair.left.size :]
    add_up(pair.left, values, totals)
    add_up(pair.right, values[1:], rest[1:])
    pair.calls[0] += 1
    rest[0] = pair.calls[0] if pair.is_used[0] else -1
    pair.is_used[0] = True


def writes_a_constant(summer: Summer, values: Array) -> None:
    add_up(summer, values, summer.gain.factors)


def test_nested_records_each_keep_their_own_constants_and_memory(tmp_path):
    summers = [
        Summer(Gain(np.array(row)), len(row), np.zeros(len(row))) for row in ([2.0], [3, 0.5])
    ]
    pair = Pair(*summers, count(), flag())
    record = Record.of(pair, "pair_type", "pair")
    translated = Translator()
    name = translated.function(add_both, record).name
    code = translated.code()
    entry = f"void both(const double *v, double *t) {{ static pair_type p; {name}(&p, v, t); }}"
    parts = [HELPERS.read_text(), defines(record.numbers()), record.tables(code), record.struct()]
    (tmp_path / "pair.c").write_text("\n".join([*parts, code, entry, ""]))
    run(tmp_path, "cc", *STRICT, "-shared", "-fPIC", "pair.c", "-o", "pair.so")
    library = ctypes.CDLL(str(tmp_path / "pair.so"))
    values, expected, found = np.array([1.0, 2, 4]), np.zeros(4), np.zeros(4)
    for _ in range(2):
        add_both(pair, values, expected)
        library.both(values.ctypes, found.ctypes)
        assert found.tolist() == expected.tolist()
    assert found.tolist() == [4, 2, 12, 4]
    with pytest.raises(Untranslatable, match="is a constant"):
        translated.function(writes_a_constant, record.members["left"])


def test_an_edit_to_a_called_kernels_file_is_compiled_anew(tmp_path):
    opening = "from wecbench.kernels.compiling import kernel\n"
    (tmp_path / "outer.py").write_text(
        f"{opening}from inner import gain\n@kernel\ndef twice(): return 2 * gain()\n"
    )
    for gain in (3, 40):
        (tmp_path / "inner.py").write_text(f"{opening}@kernel\ndef gain(): return {gain}\n")
        line = [sys.executable, "-c", "import outer; print(outer.twice())"]
        assert subprocess.check_output(line, cwd=tmp_path, text=True) == f"{2 * gain}\n"


def truncated(a: float) -> int:
    return int(2 * a + 0.5)


def test_a_real_number_is_truncated_as_in_python(tmp_path):
    translated = Translator()
    name = translated.function(truncated).name
    call = f"int truncated(double a) {{ return {name}(a); }}\n"
    (tmp_path / "t.c").write_text(HELPERS.read_text() + translated.code() + call)
    run(tmp_path, "cc", *STRICT, "-shared", "-fPIC", "t.c", "-o", "t.so")
    in_c = ctypes.CDLL(str(tmp_path / "t.so")).truncated
    values = [-1.6, -0.3, 0.2, 1.3]
    assert [in_c(ctypes.c_double(value)) for value in values] == [-2, 0, 0, 3]
