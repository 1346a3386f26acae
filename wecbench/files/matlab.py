"""The numeric arrays of a MAT file, old or 7.3, within limits."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from wecbench.files.binary import damage_named, opened_hdf5, require_small, values_of

START = b"MATLAB"
Arrays = dict[str, Callable[[], Any]]  # each reads its array, or gives None for another type


@contextmanager
def opened_matlab(content: bytes) -> Iterator[Arrays]:
    from scipy.io import loadmat, whosmat

    def old(name: str, shape: tuple[int, ...], kind: str) -> Any:
        require_small(shape)
        is_numeric = kind in ("double", "single")
        return loadmat(io.BytesIO(content), variable_names=[name])[name] if is_numeric else None

    if content.startswith(b"MATLAB 7.3"):
        with opened_hdf5(content) as file:
            yield {name: partial(_new, file[name]) for name in file}
    else:
        with damage_named("MAT"):
            yield {each[0]: partial(old, *each) for each in whosmat(io.BytesIO(content))}


def _new(member: Any) -> Any:
    if not hasattr(member, "shape"):
        return None
    values = values_of(member)
    if values.dtype.names == ("real", "imag"):
        return (values["real"] + 1j * values["imag"]).T
    return values.T if np.issubdtype(values.dtype, np.number) else None
