"""The kinds of field in a record that kernels work on.

A plain number or `Array` is a constant in C. A field that is written to lies in a struct.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from wecbench.base.arrays import Array

Matrix = Array  # as an argument, whose columns the translator must be told
Indices = NDArray[np.int64]  # a constant
Buffer = Annotated[Array, "buffer"]
IndexBuffer = Annotated[Indices, "buffer"]
# A record cannot change, so one number that does is an array of length 1.
Count = Annotated[NDArray[np.int64], "cell"]
Flag = Annotated[NDArray[np.bool_], "cell"]


def count(value: int = 0) -> Count:
    return np.array([value], np.int64)


def flag(value: bool = False) -> Flag:
    return np.array([value])
