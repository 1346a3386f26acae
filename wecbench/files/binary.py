"""Arrays from HDF5 files, within limits."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wecbench.base.errors import InputError

HDF5 = b"\x89HDF"
MAX_VALUES = 20_000_000


@contextmanager
def opened_hdf5(content: bytes) -> Iterator[Any]:
    import h5py

    with damage_named("HDF5"), h5py.File(io.BytesIO(content), "r") as file:

        def refuse_link(name: str, link: Any) -> str | None:
            return name if isinstance(link, h5py.ExternalLink) else None

        if linked := file.visititems_links(refuse_link):
            raise InputError(f"{linked} is a link to another file; save the data in one file")
        if file.visititems(_is_kept_elsewhere):
            raise InputError("an array is kept in another file; save the data in one file")
        yield file


def _is_kept_elsewhere(_: str, member: Any) -> bool | None:
    """None lets h5py go on to the next."""
    is_outside = getattr(member, "external", None) or getattr(member, "is_virtual", False)
    return True if is_outside else None


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """The libraries have no error class of their own for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot read this {kind} file: {error}"[:300]) from None


def require_small(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(f"an array has more than the limit of {MAX_VALUES:,} values")


def values_of(dataset: Any) -> Any:
    """A compressed array can be far larger than its file, so its size is checked first."""
    require_small(dataset.shape)
    return np.array(dataset[...])
