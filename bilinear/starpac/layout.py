"""A calibration in the layout of the 1984 printouts."""

import math
from collections.abc import Iterator

import numpy as np

from bilinear.api.calibration import Calibration
from bilinear.base.arrays import Complex, Real, parts, quiet
from bilinear.base.errors import printable
from bilinear.base.units import hertz
from bilinear.core.transform import to_impedance
from bilinear.starpac.figures import Figures, is_as_in_1984, legacy_figures, unweighted_fit
from bilinear.version import __version__

_HEADINGS = (
    ("", "PREDICTED", "", "", "ESTIMATED", "STANDARD", ""),
    ("LCR READING", "LCR READING", "RESIDUAL", "STANDARD", "STANDARD", "DEVIATION", "DIFFERENCE"),
)


@quiet
def starpac_print(calibration: Calibration, *, as_1984: bool = False) -> str:
    """Return a calibration as the 1984 program would print it, 132 columns wide.

    That program had no weights and took the standards as exact, so any other calibration is fitted
    again in that way.

    Parameters
    ----------
    calibration : Calibration
        Each of its frequencies is printed.
    as_1984 : bool
        Repeat the old program's mistake in the standard deviations of corrected values.

    Examples
    --------
    >>> "RESIDUAL STANDARD DEVIATION" in bl.starpac_print(bl.load("demo-calibration.json"))
    True
    """
    fit, lines = unweighted_fit(calibration.fit), []
    for at, frequency in enumerate(fit.frequency):
        lines += [
            (
                f"PRINTED BY BILINEAR {__version__} IN THE LAYOUT OF NBSIR 84-3016. THIS IS NOT"
                " STARPAC OUTPUT."
            ),
            f"FREQUENCY {hertz(frequency)}, REFERENCE IMPEDANCE {fit.z0[at]:.9g} OHM",
        ]
        if not is_as_in_1984(calibration.fit):
            lines.append(
                "REFITTED WITH EQUAL WEIGHTS AND EXACT STANDARDS. THE SAVED CALIBRATION DIFFERS."
            )
        if not fit.converged[at]:
            lines += ["THE STANDARDS DO NOT DETERMINE THE FIT AT THIS FREQUENCY.", "", ""]
            continue
        ours = legacy_figures(fit, at, as_1984)
        lines += [
            *_rows(ours),
            *_matrix(ours),
            *_estimates(ours),
            *_corrected(ours, as_1984),
            "",
            "",
        ]
    return "".join(f" {line}".rstrip() + "\n" for line in lines)


def _general(value: float, width: int = 16, digits: int = 8) -> str:
    """Return a number in Fortran's G format."""
    if not math.isfinite(value):
        return "---    ".rjust(width)
    mantissa, _, power = f"{abs(value):.{digits - 1}e}".partition("e")
    exponent = int(power) + 1
    if value == 0 or 0 <= exponent <= digits:
        return f"{value:#.{digits - exponent}f}    ".rjust(width)
    return f"{'-' if value < 0 else ''}0.{mantissa.replace('.', '')}E{exponent:+03d}".rjust(width)


def _title(text: str) -> list[str]:
    return ["", "", text, "-" * len(text), ""]


def _rows(ours: Figures) -> Iterator[str]:
    yield from _title("RESULTS FROM LEAST SQUARES FIT")
    yield f"{'DEPENDENT':>61}{'PREDICTED':>16}{'STD DEV OF':>16}{'STD':>28}"
    yield (
        f" ROW{'PREDICTOR VALUES':>29}{'VARIABLE':>28}{'VALUE':>14}"
        f"{'PRED VALUE':>18}{'RESIDUAL':>16}{'RES':>12}"
    )
    yield ""
    columns = [
        parts(ours.reading),
        parts(ours.predicted),
        ours.predicted_sd,
        parts(ours.reading - ours.predicted),
    ]
    table = np.stack([parts(ours.known), *columns, ours.standardized], axis=-1).reshape(-1, 6)
    for number, (known, *rest, standardized) in enumerate(table.tolist(), 1):
        last = f"{standardized:8.2f}" if math.isfinite(standardized) else "     ---"
        yield f"{number:4d}{_general(known, 30)}{'':15}{''.join(map(_general, rest))}{last}"


def _matrix(ours: Figures) -> Iterator[str]:
    yield from _title(
        "VARIANCE-COVARIANCE AND CORRELATION MATRICES OF THE ESTIMATED (UNFIXED) PARAMETERS"
    )
    yield "   (CORRELATIONS BELOW THE DIAGONAL; VARIANCES ON IT; COVARIANCES ABOVE IT)"
    yield ""
    yield "COLUMN" + "".join(f"{i + 1:10d}{'':7}" for i in ours.free)
    yield ""
    covariance = ours.covariance[np.ix_(ours.free, ours.free)]
    both = np.where(np.tri(len(ours.free), k=-1), ours.correlation, covariance)
    for index, row in zip(ours.free, both.tolist(), strict=True):
        yield f"{index + 1:6d} " + "".join(_general(value, 17, 7) for value in row)


def _estimates(ours: Figures) -> Iterator[str]:
    yield from _title("ESTIMATES FROM LEAST SQUARES FIT")
    yield f"{'95 PERCENT CONFIDENCE LIMITS':>88}"
    yield f"INDEX  FIXED   PARAMETER{'SD OF PAR':>17}{'RATIO':>12}{'LOWER':>17}{'UPPER':>17}"
    yield ""
    sds = np.where(np.isin(np.arange(6), ours.free), ours.sd, np.nan)
    halves = np.where(np.isnan(sds), np.nan, ours.half_width)
    for i, (value, sd, half) in enumerate(zip(ours.parameters, sds, halves, strict=True)):
        limits = _general(float(value - half), 17) + _general(float(value + half), 17)
        yield (
            f"{i + 1:3d}{'NO' if i in ours.free else 'YES':>8}{_general(float(value), 17)}"
            f"{_general(float(sd), 17)}{_general(float(value / sd), 12, 4)}{limits}"
        )
    yield from ["", "", f"RESIDUAL SUM OF SQUARES{_general(ours.rss, 30, 7)}", ""]
    yield f"RESIDUAL STANDARD DEVIATION{_general(ours.s, 26, 7)}"
    yield f"BASED ON DEGREES OF FREEDOM{2 * len(ours.names):9d} -{len(ours.free):4d} ={ours.dof:5d}"
    yield from ["", f"APPROXIMATE CONDITION NUMBER{_general(ours.condition, 25, 7)}"]


def _corrected(ours: Figures, as_1984: bool) -> Iterator[str]:
    yield from ["", ""]
    if as_1984:
        yield (
            "STANDARD DEVIATIONS BELOW ARE AS THE 1984 PROGRAM COMPUTED THEM, WITH CONJUGATED"
            " DERIVATIVES."
        )
        yield "THEY ARE WRONG, AND SERVE ONLY FOR COMPARISON WITH OLD PRINTOUTS."
    else:
        yield ("STANDARD DEVIATIONS BELOW ARE THE RIGHT ONES. THOSE OF A 1984 PRINTOUT MAY DIFFER.")
    values = np.stack([ours.reading, ours.predicted, ours.known, ours.corrected])
    yield from _table("REFLECTION COEFFICIENT", ours.names, values, ours.corrected_sd)
    yield from _table("IMPEDANCE", ours.names, to_impedance(values, ours.z0), ours.corrected_z_sd)


def _table(title: str, names: list[str], values: Complex, sd: Real) -> Iterator[str]:
    reading, predicted, known, corrected = parts(values)
    yield from _title(title)
    for words in _HEADINGS:
        yield f"{'':18}" + "".join(f"{word:>16}" for word in words)
    table = np.stack(
        [reading, predicted, reading - predicted, known, corrected, sd, known - corrected], axis=-1
    )
    for name, rows in zip(names, table, strict=True):
        yield ""
        for label, row in zip((printable(" ".join(name.split())), ""), rows, strict=True):
            cells = [
                f" {x:15.5f}" if abs(x) < 1e8 else f" {x:15.7E}" if abs(x) > 0 else f"{'---':>16}"
                for x in row
            ]
            yield f"{label:18}" + "".join(cells)
