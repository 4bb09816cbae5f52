"""Error terms that are held and not fitted, as with fewer than three standards.

Fewer than three standards imply a model of the fixture, as in a meter's own open/short
compensation. What that model cannot show is a source of uncertainty if the user limits it, and
otherwise the fit is flagged `incomplete`.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bilinear.base.arrays import Complex, Mask, Real, squared
from bilinear.base.errors import InputError
from bilinear.base.findings import Finding, advice
from bilinear.base.options import Setting
from bilinear.core import transform
from bilinear.core.constraints import BRANCHES
from bilinear.core.least_squares import Linearisation, Problem, design_matrix
from bilinear.core.qr import factorise
from bilinear.core.transform import PARAMETERS, to_impedance
from bilinear.fitting.data import FitData
from bilinear.fitting.findings import OfFit
from bilinear.fitting.options import FitOptions
from bilinear.fitting.sources import StandardsSource, total_covariance
from bilinear.gum.covariance import UNIT_STEPS
from bilinear.gum.monte_carlo import limit_divisor
from bilinear.gum.sources import Identity, Kind, Label, Scope
from bilinear.measurements.provenance import ReadAs
from bilinear.measurements.roles import standard_role
from bilinear.measurements.standards import Standards
from bilinear.meter.linearity import Linearity

_HIDDEN = 30.0
"""A held term is untested if it could be off by this many times the fitted ones' u, unseen."""
_THROUGH = {"shunt": (-0.5, "series"), "series": (-2.0, "shunt")}
"""For each two-port fixture: the Z/z0 at which S21 is infinite, and the branch that makes S21
differ from 0 where the device should block the line."""


class Branch(NamedTuple):
    """The series or the shunt part of the fixture, in words."""

    role: str
    """Of the standard that shows it."""
    standard: str
    """The same, with its article."""
    where: str
    stray: str
    """The syntax of its limits."""


_BRANCHES = {
    "series": Branch("short", "a short", "in series", "<R>ohm+<L>nH"),
    "shunt": Branch("open", "an open", "across the device", "<C>pF+<G>nS"),
}


class Compensation(NamedTuple):
    """The model that fewer than three standards imply, in words."""

    name: str
    takes: str
    """What it assumes of the fixture."""
    one_more: str
    """What a further standard would measure."""


def with_implied_model(standards: Standards, options: FitOptions) -> FitOptions:
    """Return the options with the model that fewer than three standards imply.

    Terms that the user holds take the place of that model.
    """
    values = dict(zip(standards.names, standards.value.T, strict=True))
    names = values.keys() - set(options.exclude)
    if 0 < len(names) < 3 and not (options.fix or options.symmetric):
        roles = {standard_role(name, values[name], standards.frequency) for name in names}
        lacks = tuple(key for key, branch in _BRANCHES.items() if branch.role not in roles)
        if ports := {one for one in standards.provenance.read_as if one.port in _THROUGH}:
            options = _with_through(options, ports, lacks if len(names) == 1 else ())
        elif len(roles) == len(names):
            options = replace(options, lacks=lacks, symmetric="load" not in roles)
    if options.sheet and (options.has_unknown_gain or options.fix):
        # A single limit bounds the unknown gain. A table of limits bounds each reading's error.
        limit = options.sheet.plain_limit
        options = replace(
            options, accuracy=limit or 0.0, sheet=options.sheet if limit is None else None
        )
    if options.sheet and isinstance(options.linearity, Linearity):
        raise InputError(
            advice("[accuracy] and [linearity] both say how far the meter is from bilinear."),
            "Give one of them.",
        )
    named = {b for b, units in BRANCHES.items() if dict(options.stray).keys() & set(units)}
    if named and not options.lacks:
        raise InputError(
            advice("[stray] is for a fit that lacks a short or an open."),
            advice("Leave [-stray] out."),
        )
    if named and named != set(options.lacks):
        raise InputError(
            advice(
                "[stray] must limit the {branches} branch, which these standards cannot show, and "
                "no other.",
                branches=" and the ".join(options.lacks),
            ),
            Finding("Give ", stray_syntax(options), "."),
        )
    return options


def _with_through(options: FitOptions, ports: set[ReadAs], lacks: tuple[str, ...]) -> FitOptions:
    """Return the options for a two-port fixture that reads S21 as e + (T − e)·S21.

    `lacks` holds the branches that a lone standard does not show, one of which must be taken as 0.
    """
    (port, reference), *others = {(one.port, one.reference) for one in ports}
    if others:
        raise InputError(
            "The standards' files differ in their reference impedance or fixture.",
            "Export them all alike.",
            id="fit.mixed_ports",
        )
    if options.z0 == "auto":
        raise InputError(
            advice("With fewer than three standards, a two-port fixture needs a number as [z0]."),
            advice("Leave [-z0] out."),
        )
    ratio, leak = _THROUGH[port]
    return replace(options, through=ratio * reference, lacks=(leak,) if leak in lacks else lacks)


def stray_syntax(options: FitOptions) -> Finding:
    """Return the option that limits the branches which the standards do not show."""
    return Finding(Setting("stray", "+".join(_BRANCHES[branch].stray for branch in options.lacks)))


def compensation_of(options: FitOptions) -> Compensation | None:
    """Return the implied model in words; None for the full model."""
    if not (options.lacks or options.has_unknown_gain):
        return None
    lacking = [_BRANCHES[key] for key in options.lacks]
    roles = sorted(branch.role for branch in _BRANCHES.values() if branch not in lacking)
    takes = "nothing lies " + " or ".join(branch.where for branch in lacking)
    if options.through is not None:
        takes = f"the ports are matched, and {takes}" if lacking else "the ports are matched"
        return Compensation("Thru", takes, "Three standards would measure the ports' mismatch")
    if options.symmetric:
        takes = f"the gain is 1, and {takes}" if lacking else "the fixture is symmetric"
        return Compensation("/".join(roles).capitalize(), takes, "A load would measure the gain")
    first, *others = lacking
    more = "".join(f", and {one.standard} what lies {one.where}" for one in others)
    one_more = f"{first.standard.capitalize()} would measure what lies {first.where}{more}"
    return Compensation("/".join([*roles, "load"]).capitalize(), takes, one_more)


def with_held_term_sources(data: FitData, options: FitOptions, terms: Complex) -> FitData:
    """Return the data with a source for each held term's uncertainty, at the terms (3, F)."""
    problem, shifts = data.problem, list(_shifts(data, options, np.nan_to_num(terms)))
    if not shifts:
        return data
    by_terms = np.nan_to_num(transform.inverse_jacobian(terms, problem.known)[0]) * problem.present
    sources = list(data.sources)
    for name, distribution, shift in shifts:
        # The readings stay, so the standards seem to move by what the shift would correct.
        components = np.einsum("tsf,tkf->skf", by_terms, -shift)
        names, dof = (Identity(Kind.term, (name,)), Label(name)), np.full(len(data.z0), np.inf)
        source = StandardsSource(*names, dict(enumerate(components)), dof, scope=Scope.sweep)
        sources.append(replace(source, shift=shift, distribution=distribution))
    of_values = total_covariance([s for s in sources if s.moves == "value"], problem.known.shape)
    problem = replace(problem, value_covariance=of_values)
    return replace(data, problem=problem, sources=tuple(sources))


def _shifts(
    data: FitData, options: FitOptions, terms: Complex
) -> Iterator[tuple[str, str, Complex]]:
    """Yield each source's name, its distribution, and its components (3, k, F) of the terms."""
    for name, u in options.u_fix:
        step = transform.to_terms(u * np.eye(6)[PARAMETERS.index(name)])
        yield f"fixed {name}", "normal", step[:, None, None] * np.ones(terms.shape[1])
    if options.stray:
        yield from _stray_shifts(data, options, terms)
    if options.accuracy is None:
        return
    # Z₂ → Z₂(1 + ε) moves Γ₂ by ε(1 − Γ₂²)/2, and the terms by ε times this.
    alpha, beta, gamma = terms
    by_gain = np.stack([beta - alpha * gamma, transform.tracking(terms), 1 - gamma**2]) / 2
    name = "accuracy of the meter" if options.through is None else "mismatch of the ports"
    limits = {name: np.full(1, options.accuracy)}
    if options.symmetric and not options.lacks:
        # All the series part before the shunt, or after it, changes the gain by Z_short/Z_open.
        ends = to_impedance(transform.forward(terms, np.array([[-1 + 0j], [1]])), data.z0)
        limits["asymmetry of the fixture"] = np.nan_to_num(abs(ends[0]) / abs(ends[1]))
    for name, limit in limits.items():
        yield _within(name, by_gain[:, None] * UNIT_STEPS * limit)


def _stray_shifts(
    data: FitData, options: FitOptions, terms: Complex
) -> Iterator[tuple[str, str, Complex]]:
    """Yield a source for each limit on a stray element, as `_shifts` does.

    Zs moves Γ₁ by g·Zs·(1 − Γ₁)²/(2·z0), and Yo moves Γ₂ by −z0·Yo·(1 + Γ₂)²/2.
    """
    (alpha, beta, gamma), tracking = terms, transform.tracking(terms)
    z0, jw = data.z0, 2j * np.pi * data.rows.standards.frequency
    gain = 4 * tracking / (1 + alpha - beta - gamma) ** 2
    by_series = np.stack([alpha * (beta - 2) + gamma, (1 - beta) ** 2, -tracking]) * gain / (2 * z0)
    by_shunt = np.stack([alpha * (2 - gamma) - beta, tracking, -((1 - gamma) ** 2)]) * -z0 / 2
    elements = {
        "ohm": ("series resistance", by_series),
        "H": ("series inductance", jw * by_series),
        "F": ("shunt capacitance", jw * by_shunt),
        "S": ("shunt conductance", by_shunt),
    }
    for unit, limit in options.stray:
        name, step = elements[unit]
        yield _within(f"stray {name}", step[:, None] * limit)


def _within(name: str, limit: Complex) -> tuple[str, str, Complex]:
    return name, "rectangular", limit / limit_divisor("rectangular")


def held_term_notes(options: FitOptions, is_untested: bool) -> Iterator[Finding]:
    """Yield the notes on an implied model, and on why its held terms leave it `incomplete`."""
    if model := compensation_of(options):
        yield OfFit.compensation(name=model.name.lower(), one_more=model.one_more)
    if not is_untested:
        return
    if options.lacks and not options.stray:
        missing = " and ".join(_BRANCHES[branch].standard for branch in options.lacks)
        yield OfFit.no_stray(syntax=stray_syntax(options), standards=missing)
    if options.has_unknown_gain and options.accuracy is None:
        yield OfFit.unknown_gain() if options.through is None else OfFit.unmatched_ports()
    elif not options.lacks:
        yield OfFit.untested_term()


def untested_fixed(linearised: Linearisation, options: FitOptions) -> Mask:
    """Return (F,) where a term is held with no uncertainty, and the standards cannot test it."""
    problem = linearised.problem
    if options.lacks or options.through is not None:
        lacks_strays = bool(options.lacks) and not options.stray
        is_unlimited = lacks_strays or (options.has_unknown_gain and options.accuracy is None)
        return np.full(linearised.terms.shape[1], is_unlimited)
    bare = [PARAMETERS.index(name) for name, _ in options.fix if name not in dict(options.u_fix)]
    tied = options.symmetric and options.accuracy is None
    if not bare and not tied:
        return np.zeros(linearised.terms.shape[1], bool)
    fixed = problem.fixed.copy()
    fixed[bare] = np.nan
    if tied:
        fixed[PARAMETERS.index("gamma_re") :] = np.nan
    freed = replace(problem, fixed=fixed, tie=None if tied else problem.tie)
    held, free = (_spread(one, linearised) for one in (problem, freed))
    untested: Mask = (freed.redundancy < 0) | ~(free < _HIDDEN * held)
    return untested


def _spread(problem: Problem, linearised: Linearisation) -> Real:
    """Return (F,) the root of the terms' total variance, under the weights of `linearised`."""
    jacobian = transform.forward_with_jacobian(linearised.terms, problem.known)[1]
    qr = factorise(design_matrix(jacobian, linearised.weights, problem))[0]
    spread: Real = np.sqrt(squared(qr.inverse_r()).sum(axis=(0, 1)))
    return spread
