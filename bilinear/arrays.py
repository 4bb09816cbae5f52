"""Array types and helpers that every layer uses."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bilinear.errors import InputError

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]
Progress: TypeAlias = Callable[[int], None]
"""Called with the number of items finished since the last call."""

# Opens, poles and missing rows travel as inf and NaN, and come out as flags, not warnings.
quiet = np.errstate(all="ignore")


def complex_from(real: Any, imag: Any) -> Array:
    """real + j·imag, without the NaN that multiplying j by inf gives."""
    result = np.empty(np.broadcast(real, imag).shape, complex)
    result.real, result.imag = real, imag
    return result


def parts(value: Array, axis: int = -1) -> Array:
    """Re and Im stacked along a new axis."""
    return np.stack([value.real, value.imag], axis=axis)


def squared(value: Array) -> Array:
    """|value|², without the square root."""
    result: Array = value.real**2 + value.imag**2
    return result


def blocks(length: int, size: int) -> Iterator[slice]:
    """Nearly equal slices of at most `size`, so that work on each stays in the cache."""
    count = max(-(-length // max(size, 1)), 1)
    for block in range(count):
        yield slice(block * length // count, (block + 1) * length // count)


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each fit's temporaries back, only to fault them in again.

    Freeing one large, untouched block raises its threshold for that (see M_MMAP_THRESHOLD in
    mallopt(3)). Elsewhere this does nothing.
    """
    np.empty(30 << 20, np.uint8)


def checked(
    name: str, value: ArrayLike, dtype: type, shape: tuple[int, ...] | None = None
) -> Array:
    """A read-only copy of a caller's array, broadcast to `shape`."""
    try:
        if dtype is float and np.iscomplexobj(value):
            raise TypeError("it is complex")
        array: Array = np.array(value, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of {dtype.__name__} numbers: {error}.") from None
    try:
        return np.broadcast_to(array, array.shape if shape is None else shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}. Give shape {shape}.") from None
