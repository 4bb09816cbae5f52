"""Array types, and small helpers for complex arrays and for grouping, that every layer uses."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bilinear.base.errors import InputError

Array: TypeAlias = NDArray[Any]
"""An array of any dtype. Prefer one of the types below where the dtype is known."""
Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Flags: TypeAlias = NDArray[np.uint8]
"""Quality flags, as one bit for each flag."""
Progress: TypeAlias = Callable[[int], None]
"""A callback that gets the number of items finished since its last call."""


Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

quiet = np.errstate(all="ignore")
"""A decorator that silences NumPy's warnings. Opens, poles and missing rows travel as inf and NaN,
and reach the user as flags.
"""


def complex_from(real: Any, imag: Any) -> Complex:
    """Return real + j·imag, without the NaN that multiplying j by an infinite part gives."""
    result = np.empty(np.broadcast(real, imag).shape, complex)
    result.real, result.imag = real, imag
    return result


def parts(value: Complex, axis: int = -1) -> Real:
    """Return the real and imaginary parts, stacked along a new axis of length 2."""
    return np.stack([value.real, value.imag], axis=axis)


def squared(value: Array) -> Real:
    """Return |value|², computed without a square root."""
    result: Real = value.real**2 + value.imag**2
    return result


@quiet
def unit_phase(value: Complex) -> Complex:
    """Return value/|value|, or 1 where the value is zero, infinite or NaN."""
    size = np.abs(value)
    return np.where((size > 0) & (size < np.inf), value / size, 1)


def blocks(length: int, size: int) -> Iterator[slice]:
    """Yield nearly equal slices of at most `size` that cover `length` items; always at least one.

    Working on one slice at a time keeps the arrays in the processor's cache.
    """
    count = max(-(-length // max(size, 1)), 1)
    for block in range(count):
        yield slice(block * length // count, (block + 1) * length // count)


def evenly_spread(length: int, most: int) -> Integers:
    """Return at most `most` evenly spaced indices, from 0 to `length` − 1."""
    return np.linspace(0, length - 1, min(most, length)).round().astype(np.int64)


def numbered(keys: Iterable[Key]) -> tuple[list[Key], Integers]:
    """Return the distinct keys in order of first appearance, and each key's index among them."""
    numbers: dict[Key, int] = {}
    places = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    return list(numbers), places


def grouped(pairs: Iterable[tuple[Key, Item]]) -> dict[Key, list[Item]]:
    """Return the items of each key, in their order, from (key, item) pairs."""
    groups: dict[Key, list[Item]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups


def positions_of(keys: Iterable[Key]) -> dict[Key, list[int]]:
    """Return the indices at which each distinct key occurs."""
    return grouped(zip(keys, itertools.count()))


def checked_array(
    name: str, value: ArrayLike, dtype: type, shape: tuple[int, ...] | None = None
) -> Array:
    """Return a read-only copy of a user's array, broadcast to `shape`.

    If it is not of `dtype` or does not broadcast, raise an `InputError` that calls it `name`.
    """
    try:
        if dtype is float and np.iscomplexobj(value):
            raise TypeError("it is complex")
        array: Array = np.array(value, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must be an array of {dtype.__name__} numbers: {error}.", id="array.not_numbers"
        ) from None
    try:
        return np.broadcast_to(array, array.shape if shape is None else shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}. Give shape {shape}.", id="array.shape"
        ) from None
