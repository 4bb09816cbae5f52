"""The fixture, and the meter's error at the standards, in words and tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, evenly_spread, quiet
from bilinear.base.units import hertz
from bilinear.correction.meter_errors import MeterErrors, errors_of_standards
from bilinear.fitting.fit import Fit
from bilinear.fitting.fixture import (
    FIXTURE_UNITS,
    LINE_UNITS,
    fixture_elements,
    is_long_line,
    line_figures,
)
from bilinear.gum.rounding import UNKNOWN, brief, plus_minus, plus_minus_column
from bilinear.presentation.text.tables import TextBlock, TextTable

_LABELS = {
    "series_r": "series R", "series_l": "series L", "shunt_g": "shunt G", "shunt_c": "shunt C",
    "gain": "gain error", "phase": "phase error", "source_match": "source match",
}  # fmt: skip
_MOST_ROWS = 60
METER_ERROR = "The meter's error, before correction (+/- sd) and after."


@dataclass(frozen=True)
class Element:
    """One figure of the fixture over the sweep, (F,), with its standard uncertainty."""

    label: str
    unit: str
    values: Real
    u: Real


def fixture_figures(fit: Fit) -> dict[str, Element]:
    """Return the circuit's elements, or behind a long line the line's figures."""
    if is_long_line(fit):
        found, units = line_figures(fit), LINE_UNITS
    else:
        found, units = fixture_elements(fit), FIXTURE_UNITS | {"gain": "%", "phase": "mrad"}
        per_degree = 1000 * math.radians(1)
        found |= {"gain": 100 * (found["gain"] - 1), "u_gain": 100 * found["u_gain"]}
        found |= {key: per_degree * found[key] for key in ("phase", "u_phase")}
    return {
        key: Element(_LABELS.get(key, key), unit, found[key], found[f"u_{key}"])
        for key, unit in units.items()
    }


def fixture_sentence(fit: Fit) -> str:
    """Return such as "Fixture: 30.0 mohm + 250 nH in series, 15.0 pF across, gain +0.200 %"."""
    figures = fixture_figures(fit)
    typical = {key: _typical(one, fit) for key, one in figures.items()}
    text = {key: brief(typical[key], one.unit, 3) for key, one in figures.items()}
    over = ", typical of the sweep" if len(fit.frequency) > 1 else ""
    if "delay" in figures:
        delay = "" if math.isnan(typical["delay"]) else f"delay {text['delay']} and "
        top = int(np.argmax(fit.frequency * fit.converged))
        return (
            f"Fixture{over}: a line too long for a circuit, with {delay}loss "
            f"{figures['loss'].values[top]:.3g} dB one way at "
            f"{brief(fit.frequency[top], 'Hz', 3)}, "
            f"directivity {text['directivity']}, source match {text['source_match']}."
        )
    said = {
        "series": f"{text['series_r']} + {text['series_l']} in series",
        "shunt": f"{text['shunt_c']} across",
        "gain": f"gain {round(typical['gain'], 3) + 0:+.3f} %",
    }
    return f"Fixture{over}: {', '.join(said[k] for k in said if k not in fit.options.lacks)}."


def _typical(element: Element, fit: Fit) -> float:
    """Return the median over the half of the sweep where the element is best known."""
    usable = np.flatnonzero(fit.converged & np.isfinite(element.values))
    u = np.nan_to_num(element.u[usable])
    if not len(usable):
        return math.nan
    return float(np.median(element.values[usable[u <= np.median(u)]]))


def fixture_table(fit: Fit, positions: Sequence[int]) -> TextTable:
    """Return a row for each element, and a column for each of these frequencies."""
    at = list(positions)
    rows = [
        [one.label, *plus_minus_column(one.values[at], one.u[at], one.unit)]
        for one in fixture_figures(fit).values()
        if not np.isnan(one.values[at]).all()
    ]
    return TextTable(["fixture, +/- sd", *(hertz(fit.frequency[i]) for i in at)], rows)


def spread_over(fit: Fit, most: int) -> list[int]:
    """Return the positions of so many frequencies that have a fit, from lowest to highest."""
    fitted = fit.order[fit.converged[fit.order]]
    return [int(at) for at in fitted[evenly_spread(len(fitted), most)]]


def standards_error_blocks(fit: Fit, at: int) -> list[TextBlock]:
    """Return a caption and a table of the meter's error at each standard, at one frequency."""
    errors = errors_of_standards(fit, at)
    table = meter_error_table(errors, np.arange(len(errors.names))[:_MOST_ROWS], "standard")
    exact = fit.redundancy[at] <= 0
    remark = (
        "These standards fit exactly, so none is left after."
        if exact
        else "What is left after is a residual, not an independent check."
    )
    return [
        f"{METER_ERROR} {remark}",
        TextTable(table.header, [[name, "", *cells] for name, _, *cells in table.rows], 2),
    ]


@quiet
def meter_error_table(errors: MeterErrors, shown: Integers, title: str) -> TextTable:
    """Return the relative errors of |Z| and phase; for a short or an open, the error in Z or Y."""
    columns, unknown = [], np.full(len(errors.names), np.nan)
    for z, u_size, u_phase, u_ends in (
        (errors.read, *errors.u_relative(), errors.u_absolute()),
        (errors.corrected, unknown, unknown, unknown),
    ):
        size, phase = (part[shown] for part in errors.relative(z))
        cells = _in_one_unit(size, u_size[shown], {"ppm": 1e6, "%": 100})
        in_ohms = abs(z - errors.known)[shown]
        in_siemens = abs(_admittance(z) - _admittance(errors.known))[shown]
        for ends, amounts, unit, floor in (
            (errors.is_short, in_ohms, "ohm", 1e-12),
            (errors.is_open, in_siemens, "S", 1e-16),
        ):
            for i in np.flatnonzero(ends[shown]):
                amount, u = 0 if amounts[i] <= floor else amounts[i], u_ends[shown[i]]
                cells[i] = plus_minus(amount, u, unit) if u > 0 else brief(amount, unit, 3)
        columns += [cells, _in_one_unit(phase, u_phase[shown], {"urad": 1e6, "mrad": 1e3})]
    rows = [
        [errors.names[i], hertz(errors.frequency[i]), *cells]
        for i, *cells in zip(shown, *columns, strict=True)
    ]
    return TextTable([title, "frequency", "before: |Z|", "phase", "after: |Z|", "phase"], rows, 2)


def _admittance(z: Complex) -> Complex:
    return np.where(np.isinf(z), 0, 1 / z)


def _in_one_unit(values: Real, u: Real, units: dict[str, float]) -> list[str]:
    """Return cells in the first unit while most stay below 10,000 of it, and else in the second."""
    finite = abs(values[np.isfinite(values)])
    (unit, scale), coarse = units.items()
    places = 1
    if finite.size and np.median(finite) * scale >= 1e4:
        (unit, scale), places = coarse, 3

    def cell(x: float, u: float) -> str:
        if u > 0:
            return ("+" if x > 0 else "") + plus_minus(x, u, unit)
        return f"{round(x, places) + 0:+.{places}f} {unit}"

    pairs = zip((values * scale).tolist(), (u * scale).tolist(), strict=True)
    return [cell(x, u) if math.isfinite(x) else UNKNOWN for x, u in pairs]
