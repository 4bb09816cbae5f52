"""A meter against its data sheet, in words and tables."""

import math
from collections.abc import Iterator

import numpy as np

from bilinear.base.arrays import Array, Integers, Real, grouped, quiet
from bilinear.base.errors import counted, listing
from bilinear.base.units import hertz
from bilinear.gum.conformity import RANKS, Reason
from bilinear.gum.rounding import (
    UNKNOWN,
    beside_threshold,
    brief,
    rounded,
    rounded_down,
    to_place_of,
)
from bilinear.lab.meter_between import WIDEST_GAP
from bilinear.lab.meter_check import MeterCheck, not_judged_columns
from bilinear.lab.meter_rows import AtStandard, Undecided
from bilinear.measurements.frequencies import describe_sweep
from bilinear.presentation.text.results_text import percent
from bilinear.presentation.text.tables import Headed, TextBlock, TextTable, part_name

_AT_STANDARDS = {
    "pass": "The meter is within its data sheet at the standards",
    "fail": "The meter is outside its data sheet at the standards",
    "undecided": "The meter is not shown to be within its data sheet at the standards",
}
_BETWEEN = {
    "pass": "Between them, it is within its data sheet",
    "fail": "Between them, it is outside its data sheet",
    "undecided": "Between them, the result is undecided",
    None: "Nothing is shown between them",
}
_NOT_JUDGED = {
    Reason.no_limit: "no limit in the data sheet",
    Reason.not_certified: "not certified for the standard",
    Reason.not_shown: "not shown by the meter",
    Reason.excluded: "excluded by the operator",
    Reason.no_reading: "no reading, or an overload",
}
_SCREEN_ROWS = 12
_NEARLY_PURE = math.radians(10)


def headline(check: MeterCheck) -> str:
    """Return the verdict, with what is shown at the standards and then between them."""
    start = f"{check.verdict.upper()}. {_AT_STANDARDS[check.verdict_at_standards]}"
    has_gaps = check.verdict_between == "pass" and _gaps(check)
    gaps = ", apart from gaps that no standard covers" if has_gaps else ""
    if check.verdict_at_standards == check.verdict_between == "pass":
        return f"{start} and between them{gaps}."
    return f"{start}. {_BETWEEN[check.verdict_between]}{gaps}."


def _gaps(check: MeterCheck) -> list[str]:
    """Return the stretches of |Z| between loads that are too far apart to say anything."""
    if not (between := check.evaluation.between):
        return []
    ends = zip(*(between[end][between["is_gap"]] for end in ("z_from", "z_to")), strict=True)
    return list(dict.fromkeys(f"{brief(low, 'ohm')} to {brief(high, 'ohm')}" for low, high in ends))


def not_judged_table(check: MeterCheck) -> TextTable:
    """Return a line for each standard, reason and set of quantities that was not judged."""
    columns = not_judged_columns(check)
    keys = zip(columns["standard"], columns["reason"], columns["quantity"], strict=True)
    frequencies = grouped(zip(keys, columns["frequency_hz"], strict=True))
    lines = grouped(
        ((name, describe_sweep(np.array(at)), reason), part_name(quantity))
        for (name, reason, quantity), at in frequencies.items()
    )
    rows = [
        [name, where, ", ".join(quantities), _NOT_JUDGED[Reason(reason)]]
        for (name, where, reason), quantities in lines.items()
    ]
    return TextTable(["not judged", "frequency", "quantity", "reason"], rows, 3, remarks=True)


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
    ranks = np.array([RANKS[one] for one in verdicts.flat])
    return np.lexsort((-np.nan_to_num(ratios.ravel()), -ranks))


@quiet
def worst_cell(one: AtStandard) -> tuple[int, int]:
    """The position of a standard's worst frequency, and its part."""
    return divmod(int(_worst_first(one.verdict, one.share_of_limit)[0]), 2)


@quiet
def findings(check: MeterCheck) -> Iterator[str]:
    """Yield where the meter is worst, at a standard and between them, and what was not judged."""
    evaluation = check.evaluation
    cells = [(one, *worst_cell(one)) for one in evaluation.rows]
    verdicts = np.array([one.verdict[at, i] for one, at, i in cells], object)
    ratios = np.array([one.share_of_limit[at, i] for one, at, i in cells])
    one, at, part = cells[worst := _worst_first(verdicts, ratios)[0]]
    if verdicts[worst]:
        verdict = ": ".join(filter(None, (verdicts[worst], one.why_undecided[at, part])))
        yield (
            f"At the standards, the worst is {part_name(one.pair.parts[part])} of '{one.name}' at "
            f"{hertz(one.frequency[at])}: {_of_limit(ratios[worst])} of its limit ({verdict})."
        )
    if (between := evaluation.between) and np.isfinite(between["ratio"]).any():
        row = _worst_first(between["verdict"], between["ratio"])[0]
        span = " to ".join(
            brief(z, "ohm") for z in (between["z_from"].min(), between["z_to"].max())
        )
        yield (
            f"Between them, from {span}, the worst is "
            f"{as_a_part(between['worst_z'][row], between['frequency_hz'][row])}: "
            f"{_of_limit(between['ratio'][row])} of its limit ({between['verdict'][row]}). Nothing "
            "is said beyond that span."
        )
    if gaps := _gaps(check):
        yield (
            f"Nothing is said from {listing(gaps, 3)}, where the standards are more than a factor "
            f"of {WIDEST_GAP:g} apart."
        )
    columns = not_judged_columns(check)
    for reason, names in grouped(zip(columns["reason"], columns["standard"], strict=True)).items():
        whose = listing(map(repr, dict.fromkeys(names)))
        yield f"Not judged ({reason}): {counted(len(names), 'row')} of {whose}."


def _of_limit(ratio: float) -> str:
    return f"{beside_threshold(100 * ratio, 100, 0)} %" if math.isfinite(ratio) else UNKNOWN


@quiet
def what_would_decide(check: MeterCheck) -> Iterator[str]:
    """Yield advice on the first few undecided rows."""
    evaluation = check.evaluation
    if Reason.no_reading in not_judged_columns(check)["reason"]:
        yield "To decide, measure again where there is no reading."
    for one in [one for one in evaluation.rows if "undecided" in one.verdict][:3]:
        at, part = worst_cell(one)
        margin = abs(one.limit[at, part] - abs(one.worst_error[at, part]))
        quantity, why = part_name(one.pair.parts[part]), one.why_undecided[at, part]
        where = f"{quantity} of '{one.name}' at {hertz(one.frequency[at])}"
        if why == Undecided.incomplete:
            yield f"To decide {where}, complete its uncertainty: see the notes."
        elif why == Undecided.near_the_limit:
            is_certificate = one.of_certificate[at, part] > 0.5
            how = "a better certificate" if is_certificate else "more readings, or more digits,"
            below = brief(margin, one.pair.units[part])
            yield f"To decide {where}, {how} must bring U below {below}."
    if check.verdict_between == "undecided":
        between = evaluation.between
        row = np.where(between["verdict"] == "undecided", between["reach"], -np.inf).argmax()
        like = as_a_part(between["doubtful_z"][row], between["frequency_hz"][row])
        yield f"To decide between the standards, add one like {like}."


@quiet
def standards_table(cells: list[tuple[AtStandard, int, int]]) -> TextTable:
    """Return a row for each standard, position and part, with its reading that is furthest off."""
    rows = [_standards_row(one, at, i) for one, at, i in cells if one.count[at]]
    header = ["standard", "frequency", "quantity", "reference", "reading", "error", "U", "limit"]
    return TextTable([*header, "TUR", "verdict"], rows, 3)


def _standards_row(one: AtStandard, at: int, i: int) -> list[str]:
    unit, expanded, limit = one.pair.units[i], one.expanded[at, i], one.limit[at, i]
    reference, error = one.reference[at, i], one.worst_error[at, i]

    def size_of(*figures: float) -> float:
        return max((abs(x) for x in figures if math.isfinite(x)), default=0.0)

    size = size_of(reference, reference + error, expanded)
    values = [to_place_of(x, expanded, unit, size) for x in (reference, reference + error)]
    # Three rounded figures decide the verdict, and each may be off by half a unit.
    margin = float(np.nan_to_num(abs(abs(limit - abs(error)) - expanded) / 1.5, nan=np.inf))
    size = size_of(error, expanded, limit)
    shown_error, shown_u, small_unit = rounded(error, expanded, unit, size, margin)
    small = [shown_error, shown_u, rounded(limit, expanded, unit, size, margin)[0]]
    return [
        one.name,
        hertz(one.frequency[at]),
        part_name(one.pair.parts[i]),
        *values,
        *(text if text == UNKNOWN else f"{text} {small_unit}".strip() for text in small),
        rounded_down(one.tur[at, i]),
        one.verdict[at, i] or one.not_judged[at, i],
    ]


def between_table(check: MeterCheck, shown: Integers) -> TextTable:
    between = check.evaluation.between
    rows = [
        [
            hertz(between["frequency_hz"][i]),
            " to ".join(brief(between[end][i], "ohm") for end in ("z_from", "z_to")),
            _of_limit(between["ratio"][i]),
            " + ".join(v for v, _ in _elements(between["worst_z"][i], between["frequency_hz"][i])),
            between["verdict"][i] or ("no standard" if between["is_gap"][i] else "no limit"),
        ]
        for i in shown
    ]
    return TextTable(["frequency", "|Z|", "error/limit", "worst for", "verdict"], rows)


def worst_between(check: MeterCheck) -> Integers:
    """For each decade of |Z|, the row of its worst frequency."""
    if not (between := check.evaluation.between):
        return np.zeros(0, int)
    order = _worst_first(between["verdict"], between["ratio"])
    decade = np.floor(np.log10(between["z_from"] * between["z_to"]) / 2)
    return order[np.unique(decade[order], return_index=True)[1]]


def meter_blocks(check: MeterCheck) -> list[TextBlock]:
    """One screen, with the verdict first."""
    evaluation = check.evaluation
    advised = what_would_decide(check) if check.verdict == "undecided" else ()
    cells = (
        [(one, at, i) for one in evaluation.rows for at, i in np.ndindex(one.error.shape)]
        if sum(one.error.size for one in evaluation.rows) <= _SCREEN_ROWS
        else [(one, *worst_cell(one)) for one in evaluation.rows]
    )
    table = standards_table(cells)
    header, *rows = ([*row[:3], *row[5:]] for row in (table.header, *table.rows))
    some = " Each standard has its worst row." if len(cells) == len(evaluation.rows) else ""
    if any((one.count > 1).any() for one in evaluation.rows):
        some += " Of repeats, the error is that of the worst reading."
    count = counted(len(evaluation.data.roles), "standard")
    blocks: list[TextBlock] = [
        Headed(headline(check), [*findings(check), *advised]),
        f"{count} at {describe_sweep(evaluation.standards.frequency)}, against "
        f"{evaluation.sheet.label}. U is at {percent(evaluation.coverage)} coverage, and TUR is "
        f"the limit over the 95 % uncertainty.{some}",
        TextTable(header, rows, 3),
    ]
    if (not_judged := not_judged_table(check)).rows:
        blocks.append(not_judged)
    if len(shown := worst_between(check)):
        blocks += ["Between the standards, at each decade's worst:", between_table(check, shown)]
    return blocks
