"""Which reading, sweep and device a row is: the same whatever is cut from it or read beside it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bilinear.observations import Readings, provenance_of, sweep_starts, wholes_of
from bilinear.uncertainty import fingerprint

_TELLING_DIGITS = 20
"""With fewer characters in all its numbers, another measurement may be equal by chance."""
_SAMPLE = 8
Key = tuple[Any, ...]


class Lineage(NamedTuple):
    reading: Key
    sweep: Key
    device: Key
    """Rows of one name are one device. Without a name, each sweep is one."""


def lineages(readings: Readings, occasion: str) -> list[Lineage]:
    """One for each reading. A reading is known by its numbers, and by those of its whole file.

    Where they are too few to tell, the file's name joins them, or for arrays the `occasion`.
    """
    (wholes, place), seen = wholes_of(readings), Counter[Key]()
    found: list[Lineage] = []
    for whole in wholes:
        keys = []
        for key in _keys(whole, occasion):
            seen[key] += 1
            keys.append((*key, seen[key]))
        starts = sweep_starts(whole)
        first = starts[np.searchsorted(starts, np.arange(len(whole)), side="right") - 1]
        found += [
            Lineage(key, keys[start], (name,) if name else keys[start])
            for key, start, name in zip(keys, first.tolist(), whole.names, strict=True)
        ]
    return [found[row] for row in place.tolist()]


def _keys(whole: Readings, occasion: str) -> Iterator[Key]:
    origin, z = provenance_of(whole), whole.z.tolist()
    if origin.lines is None:
        for name, value, frequency in zip(whole.names, z, whole.frequency.tolist(), strict=True):
            yield name, value, frequency, "" if name or _is_telling([value]) else occasion
        return
    name = "" if _is_telling(z[:_SAMPLE]) else Path(origin.label).name if origin.files else occasion
    content = fingerprint(whole.z, whole.frequency, name)
    yield from ((content, row) for row in range(len(z)))


def _is_telling(values: list[complex]) -> bool:
    return sum(len(f"{z.real:.12g}{z.imag:.12g}") for z in set(values)) >= _TELLING_DIGITS
