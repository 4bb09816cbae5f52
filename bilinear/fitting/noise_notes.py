"""Notes on what the standards' sweeps show besides white noise, with the file and frequency."""

import numpy as np

from bilinear.arrays import Integers, Real
from bilinear.errors import listing
from bilinear.fitting.findings import Finding
from bilinear.fitting.rows import Rows
from bilinear.impedance import with_prefix
from bilinear.noise import Shown
from bilinear.observations import provenance_of
from bilinear.uncertainty import brief

_MOST_NOTES = 6


def frequencies(hertz: Real) -> str:
    return listing(with_prefix(float(f), "Hz", 6) for f in hertz)


def outcome(is_charged: bool) -> str:
    return "It gets a noise of its own" if is_charged else "Its results are flagged"


def noise_notes(
    rows: Rows, order: Integers, shown: Shown, spur_factor: float, is_charged: bool
) -> list[str]:
    """`order` sorts the frequencies. Unless it `is_charged`, what was found is flagged."""
    frequency, notes = rows.standards.frequency[order], list[str]()
    for s, (name, wild) in enumerate(zip(rows.names, shown.wild, strict=True)):
        for row in np.flatnonzero((wild * ~shown.spurs).any(axis=1)):
            at = np.flatnonzero(wild[row] * ~shown.spurs)
            column = int(rows.columns[rows.group == s][row])
            place = provenance_of(rows.standards).place_of_column(column, order[at])
            facts = {"place": place, "what": f"'{name}'", "outcome": outcome(is_charged)}
            if s in shown.bad_sweeps and shown.bad_sweeps[s][row]:
                notes.append(Finding.bad_sweep(**facts, number=row + 1))
            else:
                notes.append(Finding.wild_point(**facts, at=frequencies(frequency[at])))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [Finding.more_wild(count=len(notes) - _MOST_NOTES)]
    if shown.spurs.any():
        then = "Devices are charged that too" if is_charged else "Results there are flagged"
        where = frequencies(frequency[shown.spurs])
        notes.append(Finding.spurs(at=where, factor=brief(spur_factor), outcome=then))
    if stepped := {rows.names[s]: steps for s, steps in shown.steps.items() if steps.any()}:
        where = frequencies(frequency[np.any(list(stepped.values()), axis=0)])
        notes.append(Finding.steps(what=listing(map(repr, stepped)), at=where))
    if shown.length.points > 1:
        notes.append(Finding.length(points=shown.length.points))
    return notes
