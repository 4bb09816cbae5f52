"""Tables that only the report has."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bilinear.arrays import quiet
from bilinear.fitting import Fit, StandardsSource, certified, linearity_option
from bilinear.impedance import PARAMETERS, reflection_slope, with_prefix
from bilinear.meter import Linearity
from bilinear.observations import CertificateDetails, Standards, value_details
from bilinear.summaries import TextBlock, TextTable
from bilinear.uncertainty import UNKNOWN, brief


@quiet
def standards(fit: Fit, at: int) -> TextTable:
    problem, rows = fit.problem, []
    for s in np.flatnonzero(problem.present[:, at]):
        z, u = fit.values[s, at], UNKNOWN
        if problem.value_covariance is not None:
            slope = reflection_slope(z, fit.z0[at])
            sizes = problem.value_covariance[s, at].times(1 / slope).tidy_u
            if sizes.any() or not fit.partly_known[at]:
                u = ", ".join(brief(size, "S" if np.isinf(z) else "ohm") for size in sizes)
        values = (
            ["open", ""]
            if np.isinf(z)
            else [with_prefix(part + 0, "ohm", 7) for part in (z.real, z.imag)]
        )
        rows.append([fit.names[s], *values, u, f"{problem.count[s, at]:.0f}"])
    return TextTable(["standard", "R", "X", "u(R), u(X)", "readings"], rows)


def certificates(
    standards: Standards, names: Sequence[str], sources: Iterable[StandardsSource]
) -> TextTable:
    """What identifies each standard, and whether its uncertainty counts."""
    details = {one.standard: one for one in value_details(standards).certificates}
    uncertain, rows = certified(sources), []
    for s, name in enumerate(names):
        one = details.get(name, CertificateDetails(name))
        stated = "included" if s in uncertain else "taken as exact"
        rows.append(
            [name, one.description, one.serial or "not given", one.date or "not given", stated]
        )
    return TextTable(
        ["standard", "description", "serial", "certificate date", "uncertainty"], rows, 5
    )


@quiet
def correlation(fit: Fit, at: int) -> TextTable:
    u = np.sqrt(np.diag(fit.covariance[at]))
    matrix = np.round(fit.covariance[at] / np.outer(u, u), 3) + 0
    names = [
        " ".join((part.capitalize(), term))
        for term, part in (name.split("_") for name in PARAMETERS)
    ]
    rows = [
        [name, *(UNKNOWN if np.isnan(x) else f"{x:.3f}" for x in row)]
        for name, row in zip(names, matrix, strict=True)
    ]
    return TextTable(["", *names], rows, labels=0)


def joined_budget(blocks: list[TextBlock]) -> list[TextBlock]:
    """A page is wide enough for a budget's inputs and contributions in one table."""
    inputs, contributions, *rest = blocks
    assert isinstance(inputs, TextTable) and isinstance(contributions, TextTable)
    rows = zip(
        (inputs.header, *inputs.rows), (contributions.header, *contributions.rows), strict=True
    )
    header, *joined = ([*left, *right[1:]] for left, right in rows)
    return [TextTable(header, joined), *rest]


def options(fit: Fit, of_report: dict[str, Any]) -> dict[str, str]:
    given = fit.options

    def settings(values: dict[str, Any]) -> str:
        return (
            ", ".join(f"{key}={value}" for key, value in values.items() if value is not None)
            or "none"
        )

    listed = {
        "z0": "auto" if given.z0 == "auto" else f"{given.z0:g} Ω",
        "noise (SI units)": settings(given.noise.terms() if given.noise else {}),
        "contact (SI units)": settings(vars(given.contact) if given.contact else {}),
        "linearity": linearity_option(given.linearity)
        if isinstance(given.linearity, Linearity)
        else given.linearity or "default",
        "fixed": settings(dict(given.fix)),
        "stray limits (SI units)": settings(dict(given.stray)),
        "accuracy": given.sheet.label
        if given.sheet
        else "none"
        if given.accuracy is None
        else f"{given.accuracy:g}",
        "excluded": ", ".join(given.exclude) or "none",
    }
    return listed | ({"devices": settings(of_report)} if of_report else {})
