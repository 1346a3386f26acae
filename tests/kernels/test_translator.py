import ctypes

import numpy as np
import pytest
from in_c import STRICT, run
from places import PROJECT

from wecbench.kernels.translator import Translator
from wecbench.kernels.values import Record, Untranslatable

HELPERS = PROJECT / "formulations" / "riccati" / "c" / "lanes.c.in"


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


def translator():
    return Translator(Record("nothing", "nothing", {}, ()))


@pytest.mark.parametrize(
    "kernel",
    [two_types, a_list, an_unknown_call, read_after_its_loop, a_range_that_changes, untyped],
)
def test_what_is_not_known_is_refused_with_its_line(kernel):
    with pytest.raises(Untranslatable, match=r"line \d+"):
        translator().function(kernel)


def test_negative_numbers_divide_as_in_python(tmp_path):
    translated = translator()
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
