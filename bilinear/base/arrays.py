"""Array types and helpers that every layer uses."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bilinear.base.errors import InputError

Array: TypeAlias = NDArray[Any]
"""Only where the dtype is not fixed."""
Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Flags: TypeAlias = NDArray[np.uint8]
Progress: TypeAlias = Callable[[int], None]
"""Called with the number of items finished since the last call."""


Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

# Opens, poles and missing rows travel as inf and NaN, and come out as flags, not warnings.
quiet = np.errstate(all="ignore")


def complex_from(real: Any, imag: Any) -> Complex:
    """real + j·imag, without the NaN that multiplying j by inf gives."""
    result = np.empty(np.broadcast(real, imag).shape, complex)
    result.real, result.imag = real, imag
    return result


def parts(value: Complex, axis: int = -1) -> Real:
    """Re and Im stacked along a new axis."""
    return np.stack([value.real, value.imag], axis=axis)


def squared(value: Array) -> Real:
    """|value|², without the square root."""
    result: Real = value.real**2 + value.imag**2
    return result


@quiet
def unit_phase(value: Complex) -> Complex:
    """value/|value|, and 1 where that has no meaning."""
    size = np.abs(value)
    return np.where((size > 0) & (size < np.inf), value / size, 1)


def blocks(length: int, size: int) -> Iterator[slice]:
    """Nearly equal slices of at most `size`, so that work on each stays in the cache."""
    count = max(-(-length // max(size, 1)), 1)
    for block in range(count):
        yield slice(block * length // count, (block + 1) * length // count)


def evenly_spread(length: int, most: int) -> Integers:
    """At most so many of the positions below `length`, from the first to the last."""
    return np.linspace(0, length - 1, min(most, length)).round().astype(np.int64)


def numbered(keys: Iterable[Key]) -> tuple[list[Key], Integers]:
    """The distinct keys in the order in which they first come, and each one's place among them."""
    numbers: dict[Key, int] = {}
    places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    return list(numbers), places


def grouped(pairs: Iterable[tuple[Key, Item]]) -> dict[Key, list[Item]]:
    """The items of each key, in the order in which they come."""
    groups: dict[Key, list[Item]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups


def positions_of(keys: Iterable[Key]) -> dict[Key, list[int]]:
    return grouped(zip(keys, itertools.count()))


def checked_array(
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
