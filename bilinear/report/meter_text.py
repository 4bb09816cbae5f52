"""A meter against its data sheet, in words and tables."""

import math
from collections.abc import Iterator

import numpy as np

from bilinear.arrays import Array, Integers, Real, quiet
from bilinear.correcting import VERDICTS
from bilinear.errors import counted
from bilinear.impedance import hertz
from bilinear.lab import AtStandard, MeterCheck, working_of
from bilinear.observations import describe_sweep
from bilinear.summaries import Headed, TextBlock, TextTable, percent
from bilinear.uncertainty import UNKNOWN, brief, rounded, to_place_of

_HEADLINES = {
    "pass": "PASS. The meter is within its data sheet {where}.",
    "fail": "FAIL. The meter is outside its data sheet.",
    "undecided": "UNDECIDED. The meter may be within its data sheet, or just outside it.",
}
_RANKS = {verdict: rank for rank, verdict in enumerate(VERDICTS)}
_SCREEN_ROWS = 12
_NEARLY_PURE = math.radians(10)


def headline(check: MeterCheck) -> str:
    where = "at the standards" + (" and between them" if working_of(check).between else "")
    return _HEADLINES[check.verdict].format(where=where)


def _elements(z: complex, frequency: float) -> list[tuple[str, str]]:
    """In series: each one's value and kind, without one that is slight."""
    angle, omega = abs(math.atan2(z.imag, z.real)), 2 * math.pi * frequency
    found = []
    if angle >= _NEARLY_PURE and z.imag > 0:
        found.append((brief(z.imag / omega, "H"), "inductor"))
    elif angle >= _NEARLY_PURE:
        found.append((brief(-1 / (omega * z.imag), "F"), "capacitor"))
    if angle < math.pi / 2 - _NEARLY_PURE:
        found.append((brief(z.real, "ohm"), "resistor"))
    return found


def as_a_part(z: complex, frequency: float) -> str:
    """'a 16 uH inductor at 100 kHz'."""
    (value, kind), *loss = _elements(z, frequency)
    lossy = f" in series with {loss[0][0]}" if loss else ""
    return f"a {value} {kind}{lossy} at {hertz(frequency)}"


def _worst_first(verdicts: Array, ratios: Real) -> Integers:
    ranks = np.array([_RANKS[one] for one in verdicts.flat])
    return np.lexsort((-np.nan_to_num(ratios.ravel()), -ranks))


@quiet
def worst_cell(one: AtStandard) -> tuple[int, int]:
    """The position of a standard's worst frequency, and its part."""
    return divmod(int(_worst_first(one.verdict, abs(one.error) / one.limit)[0]), 2)


@quiet
def findings(check: MeterCheck) -> Iterator[str]:
    """Where the meter is worst: at a standard, and between them."""
    working = working_of(check)
    cells = [(one, *worst_cell(one)) for one in working.rows]
    verdicts = np.array([one.verdict[at, i] for one, at, i in cells])
    ratios = np.array([abs(one.error[at, i]) / one.limit[at, i] for one, at, i in cells])
    one, at, part = cells[worst := _worst_first(verdicts, ratios)[0]]
    yield (
        f"At the standards, the worst is {one.pair.parts[part]} of '{one.name}' at "
        f"{hertz(one.frequency[at])}: {_of_limit(ratios[worst])} ({verdicts[worst]})."
    )
    if (between := working.between) and np.isfinite(between["ratio"]).any():
        row = _worst_first(between["verdict"], between["ratio"])[0]
        span = " to ".join(
            brief(z, "ohm") for z in (between["z_from"].min(), between["z_to"].max())
        )
        yield (
            f"Between them, from {span}, the worst is "
            f"{as_a_part(between['worst_z'][row], between['frequency_hz'][row])}: "
            f"{_of_limit(between['ratio'][row])} ({between['verdict'][row]}). Nothing is said "
            "beyond that span."
        )


def _of_limit(ratio: float) -> str:
    return f"{100 * ratio:.0f} % of its limit"


@quiet
def what_would_decide(check: MeterCheck) -> Iterator[str]:
    working = working_of(check)
    for one in [one for one in working.rows if "undecided" in one.verdict][:3]:
        at, part = worst_cell(one)
        margin, unit = abs(one.limit[at, part] - abs(one.error[at, part])), one.pair.units[part]
        where = f"{one.pair.parts[part]} of '{one.name}' at {hertz(one.frequency[at])}"
        if not one.expanded[at, part] > margin:
            yield f"To decide {where}, complete its uncertainty: see the notes."
        else:
            is_certificate = one.of_certificate[at, part] > 0.5
            how = "a better certificate" if is_certificate else "more readings, or more digits,"
            yield f"To decide {where}, {how} must bring U below {brief(margin, unit)}."
    if "undecided" in (between := working.between).get("verdict", ()):
        row = np.where(between["verdict"] == "undecided", between["reach"], -np.inf).argmax()
        part_name = as_a_part(between["doubtful_z"][row], between["frequency_hz"][row])
        yield f"To decide between the standards, add one like {part_name}."


@quiet
def standards_table(cells: list[tuple[AtStandard, int, int]]) -> TextTable:
    """A row for each standard, position and part."""
    rows = []
    for one, at, i in cells:
        unit, expanded, limit = one.pair.units[i], one.expanded[at, i], one.limit[at, i]
        size = float(np.nanmax(abs(np.array([one.reference[at, i], one.reading[at, i], expanded]))))
        values = [to_place_of(x[at, i], expanded, unit, size) for x in (one.reference, one.reading)]
        size = float(np.nanmax([abs(one.error[at, i]), expanded, limit]))
        error, doubt, small_unit = rounded(one.error[at, i], expanded, unit, size)
        rows.append(
            [
                one.name,
                hertz(one.frequency[at]),
                one.pair.parts[i],
                *values,
                *(f"{text} {small_unit}".strip() for text in (error, doubt)),
                brief(limit, unit),
                brief(limit / expanded),
                one.verdict[at, i] or "no limit",
            ]
        )
    header = ["standard", "frequency", "quantity", "reference", "reading", "error", "U", "limit"]
    return TextTable([*header, "TUR", "verdict"], rows, 3)


def between_table(check: MeterCheck, shown: Integers) -> TextTable:
    between = working_of(check).between
    rows = [
        [
            hertz(between["frequency_hz"][i]),
            " to ".join(brief(between[end][i], "ohm") for end in ("z_from", "z_to")),
            UNKNOWN if np.isnan(between["ratio"][i]) else f"{100 * between['ratio'][i]:.0f} %",
            " + ".join(v for v, _ in _elements(between["worst_z"][i], between["frequency_hz"][i])),
            between["verdict"][i] or "no limit",
        ]
        for i in shown
    ]
    return TextTable(["frequency", "|Z|", "error/limit", "worst for", "verdict"], rows)


def worst_between(check: MeterCheck) -> Integers:
    """For each decade of |Z|, the row of its worst frequency."""
    if not (between := working_of(check).between):
        return np.zeros(0, int)
    order = _worst_first(between["verdict"], between["ratio"])
    decade = np.floor(np.log10(between["z_from"] * between["z_to"]) / 2)
    return order[np.unique(decade[order], return_index=True)[1]]


def meter_blocks(check: MeterCheck) -> list[TextBlock]:
    """One screen, with the verdict first."""
    working = working_of(check)
    advised = what_would_decide(check) if check.verdict == "undecided" else ()
    cells = (
        [(one, at, i) for one in working.rows for at, i in np.ndindex(one.error.shape)]
        if sum(one.error.size for one in working.rows) <= _SCREEN_ROWS
        else [(one, *worst_cell(one)) for one in working.rows]
    )
    table = standards_table(cells)
    header, *rows = ([*row[:3], *row[5:]] for row in (table.header, *table.rows))
    some = " Each standard has its worst row." if len(cells) == len(working.rows) else ""
    blocks: list[TextBlock] = [
        Headed(headline(check), [*findings(check), *advised]),
        f"{counted(len(working.rows), 'standard')} at {describe_sweep(working.standards.frequency)}"
        f", against {working.sheet.label}. U is at {percent(working.coverage)} coverage, and TUR "
        f"is limit/U.{some}",
        TextTable(header, rows, 3),
    ]
    if len(shown := worst_between(check)):
        blocks += ["Between the standards, at each decade's worst:", between_table(check, shown)]
    return blocks
