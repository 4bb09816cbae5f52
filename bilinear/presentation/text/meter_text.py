"""A meter's check in words and tables, for the screen and for its certificate."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from bilinear.base.arrays import Array, Integers, Mask, Real, grouped, numbered, quiet
from bilinear.base.errors import counted, listing
from bilinear.gum.conformity import RANKS, Reason
from bilinear.gum.rounding import (
    UNKNOWN,
    beside_threshold,
    brief,
    rounded,
    rounded_down,
    to_place_of,
)
from bilinear.lab.meter_between import WIDEST_GAP, BetweenRows
from bilinear.lab.meter_check import MeterCheck, verdicts_at
from bilinear.lab.meter_rows import StandardRows, Undecided
from bilinear.lab.meter_settings import final_settings
from bilinear.measurements.pairs import UNITS
from bilinear.meter.data_sheet import AS_FOUND, AS_LEFT
from bilinear.presentation.text.quantities import FrequencyFormat
from bilinear.presentation.text.results_text import percent
from bilinear.presentation.text.tables import Headed, TextBlock, TextTable, part_name

_AT_STANDARDS = {
    "pass": "the meter is within its data sheet at the standards",
    "fail": "the meter is outside its data sheet at the standards",
    "undecided": "the meter is not shown to be within its data sheet at the standards",
}
_BETWEEN = {
    "pass": "Between them, it is within its data sheet",
    "fail": "Between them, it is outside its data sheet",
    "undecided": "Between them, the result is undecided",
    None: "It is not assessed between them",
}
_NOT_JUDGED = {
    Reason.no_limit: "no limit in the data sheet",
    Reason.not_certified: "not certified for the standard",
    Reason.not_shown: "not shown by the meter",
    Reason.excluded: "excluded by the operator",
    Reason.no_reading: "no reading, or an overload",
}
_WHY_UNDECIDED = {
    Undecided.near_the_limit: "the error is too close to the limit for its uncertainty",
    Undecided.two_limits: "the data sheet can be read in two ways, and the error meets only one",
    Undecided.incomplete: "the uncertainty is not fully known",
    Undecided.missing_reading: "one of the repeated readings is missing",
    Undecided.overdue: "a standard was used after its recalibration was due",
    Undecided.poor_fit: "the readings of the standards do not follow the fitted error terms",
}
_SCREEN_ROWS = 12
_MOST_ADVICE = 3
_NEARLY_PURE = math.radians(10)
"""A device within this angle of a resistor or a reactance is described as that alone."""


@quiet
def meter_blocks(check: MeterCheck) -> list[TextBlock]:
    """Return one screen: the verdict, that of each setting, and the rows of the worst setting."""
    found, text = check.evaluation, MeterText(check)
    advised = text.what_would_decide() if check.verdict == "undecided" else ()
    blocks: list[TextBlock] = [Headed(text.headline(), [*text.findings(), *advised])]
    if len(found.settings) > 1:
        blocks.append(text.settings_table())
    worst = text.worst_setting()
    rows = found.rows[(found.rows.setting == worst) & (found.rows.count > 0)]
    rows = rows[rows.not_judged != Reason.not_shown]
    between = found.between[found.between.setting == worst]
    sentences = [
        f"{found.settings[worst]}:" if found.settings[worst].values else "",
        f"{counted(len(set(rows.standard)), 'standard')} at {text.hertz.sweep(rows.frequency)}, "
        f"against {found.criteria.sheet.label}. U is at {percent(found.criteria.coverage)} "
        "coverage, and TUR is the limit over the 95 % uncertainty.",
        "The decision rule is simple acceptance." if found.criteria.rule == "simple" else "",
        "Each standard has its worst row." if len(rows) > _SCREEN_ROWS else "",
        "Of repeats, the error is that of the worst reading." if (rows.count > 1).any() else "",
    ]
    if len(rows):
        shown = rows[worst_of_each_standard(rows)] if len(rows) > _SCREEN_ROWS else rows
        table = text.standards_table(shown)
        error = "worst" if (shown.count > 1).any() else "error"
        narrow = "standard", "frequency", "quantity", error, "U", "limit", "TUR", "verdict"
        blocks += [" ".join(filter(None, sentences)), _with_columns(table, narrow)]
    if (not_judged := text.not_judged_table()).rows:
        blocks.append(not_judged)
    if len(between):
        table = text.between_table(between[worst_of_each_decade(between)])
        narrow_between = "frequency", "|Z|", "error/limit", "U/limit", "verdict"
        blocks += ["Between the standards, at each decade's worst:"]
        blocks += [_with_columns(table, narrow_between)]
    return blocks


def _with_columns(table: TextTable, headings: tuple[str, ...]) -> TextTable:
    """Return only some columns, for a terminal. The verdict may move to a line of its own."""
    kept = [table.header.index(heading) for heading in headings]
    rows = [[row[i] for i in kept] for row in table.rows]
    header = [{"quantity": "part", "worst": "error"}.get(one, one) for one in headings]
    return TextTable(header, rows, table.labels, remarks=True)


class MeterText:
    """The sentences and tables of one check."""

    def __init__(self, check: MeterCheck) -> None:
        self.check, self.found = check, check.evaluation
        self.hertz = FrequencyFormat.telling_apart(self.found.standards.frequency)
        self.is_final = final_settings(self.found.settings)
        self.rows, self.between = self._rows_at(self.is_final)
        """The rows that decide the verdict."""

    def _rows_at(self, is_chosen: Mask) -> tuple[StandardRows, BetweenRows]:
        rows, between = self.found.rows, self.found.between
        return rows[is_chosen[rows.setting]], between[is_chosen[between.setting]]

    def headline(self) -> str:
        """Return the verdict, with what is shown at the standards and then between them."""
        check, states = self.check, {s for one in self.found.settings for s in one.states}
        state = "As left, " if AS_LEFT in states else "As found, " if states else ""
        clause = state + _AT_STANDARDS[check.verdict_at_standards]
        start = f"{check.verdict.upper()}. {clause[0].upper()}{clause[1:]}"
        has_gaps = check.verdict_between == "pass" and self.between.is_gap.any()
        gaps = ", apart from gaps that no standard covers" if has_gaps else ""
        if check.verdict_at_standards == check.verdict_between == "pass":
            return f"{start} and between them{gaps}."
        return f"{start}. {_BETWEEN[check.verdict_between]}{gaps}."

    def findings(self) -> Iterator[str]:
        """Yield where the meter is worst, why it is undecided, and what was not judged."""
        rows, between, everything = self.rows, self.between, self.found.rows
        yield from self._worst_points(rows, between, is_brief=False)
        for table, where in (rows, "at the standards"), (between, "between the standards"):
            for why, count in Counter(filter(None, table.why_undecided)).items():
                because = _WHY_UNDECIDED[Undecided(why)]
                yield f"Undecided in {counted(count, 'row')} {where}: {because}."
        if len(gaps := between[between.is_gap]):
            spans = grouped((_span(gaps, i), gaps.frequency[i]) for i in range(len(gaps)))
            each = (
                f"from {span} at {self.hertz.sweep(np.array(at))}" for span, at in spans.items()
            )
            yield (
                f"Where standards are more than a factor of {WIDEST_GAP:g} apart, the meter is not "
                f"assessed: {listing(each, 3)}."
            )
        if not self.is_final.all():
            is_as_found = np.array([AS_FOUND in one.states for one in self.found.settings])
            worst = " ".join(self._worst_points(*self._rows_at(is_as_found), is_brief=True))
            yield f"As found, the verdict was {str(self.check.verdict_as_found).upper()}. {worst}"
        unjudged = everything[everything.not_judged != ""]
        for reason, names in grouped(
            zip(unjudged.not_judged, unjudged.standard, strict=True)
        ).items():
            whose = listing(map(repr, dict.fromkeys(names)))
            yield f"Not judged ({reason}): {counted(len(names), 'row')} of {whose}."

    def _worst_points(
        self, rows: StandardRows, between: BetweenRows, is_brief: bool
    ) -> Iterator[str]:
        """Yield the worst row of each table. In brief, that between them only if it is worse."""
        rank = 0
        if any(rows.verdict):
            i = worst_first(rows.verdict, rows.share_of_limit)[0]
            rank = RANKS[rows.verdict[i]]
            yield (
                f"At the standards, the worst error is in {self._point(rows, i)}: "
                f"{_of_limit(rows.share_of_limit[i])} of its limit ({rows.verdict[i]})."
            )
        if np.isfinite(between.ratio).any():
            i = worst_first(between.verdict, between.ratio)[0]
            span = f"{brief(between.z_from.min(), 'ohm')} to {brief(between.z_to.max(), 'ohm')}"
            if not is_brief or RANKS[between.verdict[i]] > rank:
                yield (
                    f"Between them, from {span}, the calculated error is worst for "
                    f"{self._device(between, i)}: "
                    f"{_of_limit(between.ratio[i])} of its limit ({between.verdict[i]})."
                )

    def _point(self, rows: StandardRows, i: int) -> str:
        what = f"{part_name(rows.quantity[i])} of '{rows.standard[i]}'"
        return f"{what} at {self.hertz(rows.frequency[i])}{self._setting(rows.setting[i])}"

    def _device(self, between: BetweenRows, i: int, z: complex | None = None) -> str:
        part = as_a_part(between.worst_z[i] if z is None else z, between.frequency[i])
        return f"{part} at {self.hertz(between.frequency[i])}{self._setting(between.setting[i])}"

    def _setting(self, position: int) -> str:
        """Return the setting as the end of a phrase, if the check has several besides its state."""
        each = [one.without_state for one in self.found.settings]
        return f", {each[position]}" if len(set(each)) > 1 and str(each[position]) else ""

    def what_would_decide(self) -> Iterator[str]:
        """Yield advice on the first few undecided rows."""
        if Reason.no_reading in self.rows.not_judged:
            yield "To decide, measure again where there is no reading."
        rows = self.rows[self.rows.verdict == "undecided"]
        for i in worst_of_each_standard(rows)[:_MOST_ADVICE]:
            if rows.why_undecided[i] == Undecided.incomplete:
                yield f"To decide {self._point(rows, i)}, complete its uncertainty: see the notes."
            elif rows.why_undecided[i] == Undecided.near_the_limit:
                is_certificate = rows.certificate_share[i] > 0.5
                how = "a better certificate" if is_certificate else "more readings, or more digits,"
                margin = abs(rows.limit[i] - abs(rows.worst_error[i]))
                below = brief(margin, UNITS[rows.quantity[i]])
                yield f"To decide {self._point(rows, i)}, {how} must bring U below {below}."
        if len(near := self.between[self.between.why_undecided == Undecided.near_the_limit]):
            i = int((near.ratio + near.expanded).argmax())
            like = self._device(near, i, near.closest_z[i])
            yield f"To decide between the standards, add one like {like}."

    def worst_setting(self) -> int:
        """Return the position of the setting that is worst among those that decide the verdict."""
        rows, between = self.rows, self.between
        verdicts = np.concatenate([rows.verdict, between.verdict])
        worst = worst_first(verdicts, np.concatenate([rows.share_of_limit, between.ratio]))[0]
        return int(np.concatenate([rows.setting, between.setting])[worst])

    def settings_table(self) -> TextTable:
        """Return a line for each setting, with its largest error and its verdicts."""
        lines, positions = [], np.arange(len(self.found.settings))
        for position, setting in enumerate(self.found.settings):
            rows = self._rows_at(positions == position)[0]
            found = verdicts_at(self.found, positions == position)
            largest = np.fmax.reduce(rows.share_of_limit[rows.verdict != ""], initial=np.nan)
            verdicts = [found.at_standards, found.between or UNKNOWN, found.both]
            if not (any(rows.verdict) or found.between or Reason.no_reading in rows.not_judged):
                verdicts = [UNKNOWN, UNKNOWN, "not judged"]
            lines.append([str(setting) or "not stated", _of_limit(largest), *verdicts])
        return TextTable(["setting", "error/limit", "at standards", "between", "verdict"], lines)

    def standards_table(self, rows: StandardRows) -> TextTable:
        """Return a line for each row. Repeats give their mean, and their worst error apart."""
        header = "standard frequency quantity reference reading n error U k worst limit TUR"
        has_repeats, is_simple = (rows.count > 1).any(), self.found.criteria.rule == "simple"
        lines = []
        for i in range(len(rows)):
            reference, reading, error, worst, expanded, limit = _figures(rows, i, is_simple)
            labels = rows.standard[i], self.hertz(rows.frequency[i]), part_name(rows.quantity[i])
            count = str(rows.count[i]) if has_repeats else ""
            k = f"{rows.k[i]:.2f}" if expanded != UNKNOWN else UNKNOWN
            figures = (
                reference,
                reading,
                count,
                error,
                expanded,
                k,
                worst if has_repeats else "",
                limit,
                rounded_down(rows.tur[i]),
            )
            verdict = rows.verdict[i] or rows.not_judged[i]
            lines.append([*labels, *figures, verdict, rows.why_undecided[i]])
        return TextTable([*header.split(), "verdict", "remark"], lines, 3, remarks=True)

    def between_table(self, rows: BetweenRows) -> TextTable:
        """Return a line for each row between the standards."""
        lines = []
        for i, (ratio, expanded) in enumerate(zip(rows.ratio, rows.expanded, strict=True)):
            guard = 0 if self.found.criteria.rule == "simple" else expanded
            # Whole per cents at least, and more digits where rounding would hide the verdict.
            margin = float(np.fmin(100 * abs(abs(1 - ratio) - guard) / 1.5, 1))
            texts = rounded(100 * ratio, 100 * expanded, "%", margin=margin)[:2]
            elements = [] if np.isnan(ratio) else _elements(rows.worst_z[i], rows.frequency[i])
            lines.append(
                [
                    self.hertz(rows.frequency[i]),
                    _span(rows, i),
                    *(text if text == UNKNOWN else f"{text} %" for text in texts),
                    UNKNOWN if np.isnan(expanded) else f"{rows.k[i]:.2f}",
                    " + ".join(value for value, _ in elements),
                    rows.verdict[i] or ("no standard" if rows.is_gap[i] else "no limit"),
                    rows.why_undecided[i],
                ]
            )
        header = "frequency", "|Z|", "error/limit", "U/limit", "k", "worst for", "verdict", "remark"
        return TextTable(header, lines, remarks=True)

    def not_judged_table(self) -> TextTable:
        """Return a line for each standard, reason and set of quantities that was not judged."""
        rows = self.found.rows[self.found.rows.not_judged != ""]
        keys = zip(rows.standard, rows.not_judged, rows.setting, rows.quantity, strict=True)
        quantities = grouped(
            ((name, reason, setting, self.hertz.sweep(np.array(at))), part_name(quantity))
            for (name, reason, setting, quantity), at in grouped(
                zip(keys, rows.frequency, strict=True)
            ).items()
        )
        settings = grouped(
            ((name, where, ", ".join(parts), reason), str(self.found.settings[setting]))
            for (name, reason, setting, where), parts in quantities.items()
        )
        lines = [
            [name, "" if len(own) == len(self.found.settings) else "; ".join(own), *rest, why]
            for (name, *rest, reason), own in settings.items()
            for why in [_NOT_JUDGED[Reason(reason)]]
        ]
        header = "not judged", "setting", "frequency", "quantity", "reason"
        return TextTable(header, lines, 4, remarks=True)


def worst_first(verdicts: Array, shares: Real) -> Integers:
    """Return the rows' positions from the worst verdict, and then from the largest share."""
    ranks = np.array([RANKS[one] for one in verdicts], int)
    return np.lexsort((-np.nan_to_num(shares), -ranks))


def worst_of_each_standard(rows: StandardRows) -> Integers:
    """Return the position of each standard's worst row."""
    order = worst_first(rows.verdict, rows.share_of_limit)
    return order[np.unique(numbered(rows.standard)[1][order], return_index=True)[1]]


def worst_of_each_decade(rows: BetweenRows) -> Integers:
    """Return the position of the worst row in each decade of |Z|."""
    order = worst_first(rows.verdict, rows.ratio)
    decade = np.floor(np.log10(rows.z_from * rows.z_to) / 2)
    return order[np.unique(decade[order], return_index=True)[1]]


def _figures(rows: StandardRows, i: int, is_simple: bool) -> list[str]:
    """Return a row's reference, reading, error, worst error, U and limit.

    They have the digits that show its verdict.
    """
    unit, expanded, limit = UNITS[rows.quantity[i]], rows.expanded[i], rows.limit[i]
    reference, reading, error = rows.reference[i], rows.reading[i], rows.worst_error[i]

    def size_of(*figures: float) -> float:
        return max((abs(x) for x in figures if math.isfinite(x)), default=0.0)

    size = size_of(reference, reading, expanded)
    values = [to_place_of(x, expanded, unit, size) for x in (reference, reference + rows.error[i])]
    # Three rounded figures decide the verdict, and each may be off by half a unit.
    margin = abs(abs(limit - abs(error)) - (0 if is_simple else expanded)) / 1.5
    margin, size = math.inf if math.isnan(margin) else margin, size_of(error, expanded, limit)
    shown_error, shown_u, small_unit = rounded(error, expanded, unit, size, margin)
    of_mean, shown_limit = (
        rounded(x, expanded, unit, size, margin)[0] for x in (rows.error[i], limit)
    )
    small = [of_mean, shown_error, shown_u, shown_limit]
    return [
        *values,
        *(text if text == UNKNOWN else f"{text} {small_unit}".strip() for text in small),
    ]


def _span(rows: BetweenRows, i: int) -> str:
    return f"{brief(rows.z_from[i], 'ohm')} to {brief(rows.z_to[i], 'ohm')}"


def _of_limit(share: float) -> str:
    return f"{beside_threshold(100 * share, 100, 0)} %" if math.isfinite(share) else UNKNOWN


def as_a_part(z: complex, frequency: float) -> str:
    """Return an impedance in a person's terms, such as 'a 16 uH inductor'."""
    (value, kind), *loss = _elements(z, frequency)
    return f"a {value} {kind}" + (f" in series with {loss[0][0]}" if loss else "")


def _elements(z: complex, frequency: float) -> list[tuple[str, str]]:
    """Return the value and the kind of each series element of an impedance, if it is not slight."""
    angle, omega = abs(math.atan2(z.imag, z.real)), 2 * math.pi * frequency
    found = []
    if angle >= _NEARLY_PURE and z.imag > 0:
        found.append((brief(z.imag / omega, "H"), "inductor"))
    elif angle >= _NEARLY_PURE:
        found.append((brief(-1 / (omega * z.imag), "F"), "capacitor"))
    if angle < math.pi / 2 - _NEARLY_PURE:
        found.append((brief(z.real, "ohm"), "resistor"))
    return found
