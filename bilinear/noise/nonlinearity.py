"""The meter's nonlinearity, estimated from the standards' lack of fit by restricted likelihood.

The whitened residuals y have the covariance I + θ·A, where θ is the linearity's variance and A
says how it shows. Along A's axes that is a sum of log(1 + θa) + y²/(1 + θa). The sum is averaged
over the sweep, and not added up: frequencies average the noise, but are one draw of the linearity.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bilinear.base.arrays import Complex, Real, evenly_spread, unit_phase
from bilinear.base.errors import InputError
from bilinear.base.findings import advice
from bilinear.core.least_squares import Linearisation
from bilinear.fitting.assumptions import _load_sizes, instrument_of
from bilinear.fitting.data import FitData
from bilinear.fitting.options import FitOptions
from bilinear.gum.covariance import UNIT_STEPS
from bilinear.gum.significance import INCONSISTENT_LEVEL, OUTLYING_STANDARD_LEVEL, f_tail
from bilinear.gum.sources import Kind
from bilinear.meter.assumed_limits import FASTEST_BRIDGE
from bilinear.meter.linearity import Linearity
from bilinear.meter.variance_function import usual_corners
from bilinear.noise.contrasts import Contrasts, tested_positions

MOST_STANDARDS = 300
_MOST_FREQUENCIES, _MOST_CELLS = 40, 40_000
"""More frequencies add nothing once the noise is averaged; the cells bound the matrices' cost."""
_VARIANCES = np.logspace(-16, 0, 17)
_PHASE_RATIOS = (0.03, 0.1, 0.3, 3.0, 10.0, 30.0)
_CORNERS = (1 / 2, 1 / 5, 1 / 15, 1 / 50, 1 / 200)
"""As fractions of the highest frequency."""
_HINT, _PROOF = 2.0, 6.6
"""Gains in −2 log likelihood. A hint (16 % level) raises a figure; proof (1 %) may lower one."""
_SIGNIFICANT = 3.0
"""The excess variance, in its own standard deviations, from which a misfit is beyond chance."""
_MARGIN = 0.5
"""Of the excess's own doubt, which is charged where the certificates could hide a misfit. More
of it would help a quiet meter with ranges, and make a perfect one too wide."""
_BLIND = 100.0
"""Of that doubt over the best load's variance. Beyond it the spare standards are blind."""
_EITHER_TERM = 1.5
"""s·(1 + |Z|/high), times this, covers either term alone at a third of `high` or three times it."""


def chosen_linearity(
    data: FitData, options: FitOptions, terms: Complex, blames: bool
) -> Linearity | None:
    """As stated; else estimated, under `measured`, with a data sheet, or if it is asked for."""
    if (noise := data.noise).from_residuals:
        linearised, shape = Linearisation(data.problem, terms), misfit_shape(data, options)
        # How the noise differs between the standards is unknown, so blaming one takes more.
        return estimate_linearity(
            data, linearised, shape, True, INCONSISTENT_LEVEL if blames else 0
        )
    if isinstance(options.linearity, Linearity):
        return options.linearity
    insist, problem = options.linearity == "auto", data.problem
    if not (insist or noise.is_measured or options.sheet):
        return None
    linearised = Linearisation(problem, terms)
    if not len(tested_positions(linearised, data.rows.standards.frequency)):
        why, remedy = "no standard is to spare", "Add a load of another value."
    elif not noise.is_weighted:
        why, remedy = "the residual model takes the whole misfit as noise", advice("Give [noise].")
    elif len(problem.known) > MOST_STANDARDS:
        why = f"there are over {MOST_STANDARDS} standards"
        remedy = advice("Leave some out with [exclude].")
    else:
        shape, level = linearity_shape(data, options), OUTLYING_STANDARD_LEVEL if blames else 0
        found = estimate_linearity(data, linearised, shape, insist, level)
        return found and covering_either_term(found)
    if insist:
        raise InputError(
            f"The linearity cannot be estimated: {why}.",
            remedy,
            advice("Or state it, as [linearity=50ppm]."),
        )
    return None


@dataclass(frozen=True)
class _Estimate:
    excess: float
    """θ at its greatest likelihood."""
    misfit: float
    """−2 log likelihood, as a mean over the frequencies."""
    shared: float
    """The variance that the certificates alone would give θ."""
    doubt: float
    """The standard deviation of θ on a perfect meter."""
    dof: float


class _Misfit:
    """The residuals under a projector (N, 2S, 2S), and each shape's likelihood."""

    def __init__(self, sample: "_Sample", projector: Real) -> None:
        self.sample, self.projector = sample, projector
        self._axes: dict[float, tuple[Real, Real, Real]] = {}

    def axes(self, ratio: float) -> tuple[Real, Real, Real]:
        """a, y² and the certificates' share along each axis (N, 2S), for a phase/size `ratio`."""
        if ratio not in self._axes:
            sample = self.sample
            shown = self.projector @ (sample.unit * np.repeat([1, ratio], sample.contrasts.count))
            a, axes = np.linalg.eigh(shown @ shown.transpose(0, 2, 1))
            axes = axes.transpose(0, 2, 1) @ self.projector
            y = np.einsum("nij,nj->ni", axes, sample.contrasts.residuals)
            a = np.where(a > 1e-13 * a.max(axis=1, keepdims=True), a, 0)
            self._axes[ratio] = a, y**2, np.minimum(((axes @ sample.shared) ** 2).sum(axis=2), 1)
        return self._axes[ratio]

    def estimate(self, shape: Linearity) -> _Estimate:
        """θ scales the shape's variances, whose size is 1."""
        a, y2, share = self.axes(shape.phase)
        a = a * shape.growth(self.sample.frequency)[:, None] ** 2
        seen, size = a > 0, len(a)

        def misfits(variances: Real) -> Real:
            total = 1 + variances[:, None] * a[seen]
            sums: Real = (np.log(total) + y2[seen] / total).sum(axis=1) + y2[~seen].sum()
            return sums / size

        grid = _VARIANCES
        for reach in (1.0, 0.2, 0.04):  # decades
            grid = grid[misfits(grid).argmin()] * np.logspace(-reach, reach, 11)
        theta = float(grid[(found := misfits(grid)).argmin()])
        shown = a / (1 + theta * a)
        weight, information = shown / (1 + theta * a), (shown**2).sum() + 1e-300
        dof = max(float((shown.sum(axis=1) ** 2).sum() / information), 1.0)
        shared, noise = (float((weight * part).sum() / information) for part in (share, 1 - share))
        of_noise = (shown**2).sum(axis=1)
        points = of_noise.sum() ** 2 / ((of_noise**2).sum() + 1e-300)
        inverse = 1 / (dof * max(points, 1)) + 1 / self.sample.noise_dof
        doubt = math.sqrt(2 * (shared**2 / dof + noise**2 * inverse))
        return _Estimate(theta, float(found.min()), shared, doubt or math.inf, dof)


class _Sample:
    def __init__(self, data: FitData, linearised: Linearisation, plain: Linearity) -> None:
        frequency, count = data.rows.standards.frequency, len(data.value)
        tested = tested_positions(linearised, frequency)
        most = max(min(_MOST_FREQUENCIES, _MOST_CELLS // count**2), 1)
        at = tested[evenly_spread(len(tested), most)]
        self.frequency, self.contrasts = frequency[at], Contrasts(linearised, at)
        self.plain = plain
        errors = self.plain.errors(data.problem.mean[:, at], data.z0[at], self.frequency)
        if plain.reference is not None:  # size and phase may part, so they need their directions
            errors = (
                abs(errors) * UNIT_STEPS[..., None] * unit_phase(1 - data.problem.mean[:, at] ** 2)
            )
        self.unit = self.contrasts.whitened(errors)
        self.shared = self.contrasts.shared(data.sources)
        is_load = np.isfinite(np.log(abs(data.value[:, at]))).sum(axis=1) > 0
        weights = (self.unit**2).sum(axis=1).mean(axis=0).reshape(2, count)
        certified = [
            s
            for source in data.sources
            for s, moved in source.components.items()
            if source.kind is Kind.value and moved.any() and is_load[s]
        ]
        self.best_variance = float(1 / weights[:, certified or slice(None)].max())
        """Relative, of the best load's value and reading together."""
        self.noise_dof = min(
            float(np.median(source.dof[at])) for source in data.sources if source.kind is Kind.noise
        )


def estimate_linearity(
    data: FitData,
    linearised: Linearisation,
    shape: Linearity,
    insist: bool,
    level: float,
) -> Linearity | None:
    """From a fit that is weighted without it. None if the standards cannot show it.

    `shape` has the size 1. `insist` takes whatever they show. `level` is for naming a culprit.
    """
    sample = _Sample(data, linearised, shape)
    misfit = _Misfit(sample, sample.contrasts.projector)
    plain = misfit.estimate(sample.plain)
    if not plain.excess > _SIGNIFICANT * plain.doubt:
        blind = plain.doubt > _BLIND * sample.best_variance
        return None if blind and not insist else _charged(sample, sample.plain, plain)
    found = _shaped(misfit)
    can_name = (linearised.problem.redundancy[sample.contrasts.at] >= 4).all()
    rivals = [_without(misfit, s) for s in _likeliest(misfit, found)] if can_name and level else []
    named = [(s, rest) for s, rest, p in rivals if p < level / len(data.value)]
    if len(named) == 1:
        ((s, rest),) = named
        return replace(rest, culprit=data.rows.names[s])
    return found


def _charged(sample: _Sample, shape: Linearity, found: _Estimate) -> Linearity:
    """The excess, raised smoothly where it is within its own doubt: (θ + √(θ² + 4m²))/2."""
    margin = _MARGIN * min(found.doubt, sample.best_variance)
    size = math.sqrt((found.excess + math.hypot(found.excess, 2 * margin)) / 2)
    beyond = found.excess > _SIGNIFICANT * found.doubt
    return replace(shape, size=size, phase=size * shape.phase, dof=found.dof, beyond_chance=beyond)


def _shaped(misfit: _Misfit) -> Linearity:
    """With growth over frequency, and with size and phase apart, where the data ask."""
    sample = misfit.sample
    shape, found = sample.plain, misfit.estimate(sample.plain)
    if not found.excess > _SIGNIFICANT * found.doubt:
        return _charged(sample, shape, found)

    def best(options: list[Linearity]) -> tuple[Linearity, _Estimate, float]:
        each = [(option, misfit.estimate(option)) for option in (shape, *options)]
        option, estimate = min(each, key=lambda pair: pair[1].misfit)
        return option, estimate, found.misfit - estimate.misfit

    top, raised_by = float(sample.frequency.max()), 1.0
    corners = [top * part for part in _CORNERS if top * part > sample.frequency.min() / 3]
    option, estimate, gain = best([replace(shape, corner=corner) for corner in corners])
    if gain > _PROOF:
        shape, found = option, estimate
    elif gain > _HINT / 2:
        raised_by = estimate.excess * float(option.growth(top)) ** 2 / found.excess
    result = _charged(sample, shape, found)
    option, estimate, gain = best([replace(shape, phase=ratio) for ratio in _PHASE_RATIOS])
    apart = _charged(sample, option, estimate)
    if gain > _HINT:
        least = 0 if gain > _PROOF else result.size
        size, phase = max(apart.size, least), max(apart.phase, least)
        # Apart, each has half of the dof. Akaike's weight says how likely that is.
        weight = 1 / (1 + math.exp((_HINT - gain) / 2))
        result = replace(result, size=size, phase=phase, dof=max(found.dof / (1 + weight), 1))
    return replace(result, corner=top / math.sqrt(raised_by - 1)) if raised_by > 1 else result


def _likeliest(misfit: _Misfit, found: Linearity) -> list[int]:
    """The two standards whose absence would lower the misfit most."""
    sample, contrasts = misfit.sample, misfit.sample.contrasts
    sizes = np.repeat([found.size, found.phase], contrasts.count)
    shown = misfit.projector @ (sample.unit * sizes) * found.growth(sample.frequency)[:, None, None]
    total = np.eye(2 * contrasts.count) + shown @ shown.transpose(0, 2, 1)
    precision = misfit.projector @ np.linalg.solve(total, misfit.projector)
    pulls = np.einsum("nij,nj->ni", precision, contrasts.residuals)
    falls = pulls**2 / (np.diagonal(precision, axis1=1, axis2=2) + 1e-12)
    each = falls.reshape(len(falls), 2, -1).sum(axis=(0, 1))
    return [int(s) for s in np.argsort(-each)[:2]]


def _without(misfit: _Misfit, standard: int) -> tuple[int, Linearity, float]:
    """The linearity that the others show, and the p-value of this one's misfit beside theirs."""
    others = _Misfit(misfit.sample, misfit.sample.contrasts.without(standard))
    rest = _shaped(others)
    shape = replace(rest, size=1, phase=rest.phase / rest.size)
    part, whole = others.estimate(shape), misfit.estimate(shape)
    ratio = (whole.excess + whole.shared) / (rest.size**2 + part.shared)
    statistic = max(ratio * (part.dof + 2) - part.dof, 0) / 2
    return standard, rest, float(f_tail(2, part.dof, statistic))


def misfit_shape(data: FitData, options: FitOptions) -> Linearity:
    """Of size 1."""
    if data.rows.standards.frequency.max() > FASTEST_BRIDGE:
        return Linearity(1, 1, reference=options.reference)
    low, high = usual_corners(data.value[data.is_load])
    return Linearity(1, 1, low=low, high=high)


def linearity_shape(data: FitData, options: FitOptions) -> Linearity:
    """Return the model of the nonlinearity at unit amplitude, for a meter whose noise is known.

    It is relative to |Z|, or constant in Γ for a network analyser. A converter's may be relative or
    a constant admittance, so its model has both terms.
    """
    if not (data.noise.law and data.noise.law.is_analyser):
        return Linearity(1, 1)
    if instrument_of(data, options, data.noise) == "converter":
        return Linearity(1, 1, high=float(np.exp(np.log(_load_sizes(data)).mean())))
    return Linearity(1, 1, reference=options.reference)


def covering_either_term(found: Linearity) -> Linearity:
    """The estimate shares the misfit between a converter's two terms, but one may hold all."""
    if math.isinf(found.high):
        return found
    return replace(found, size=found.size * _EITHER_TERM, phase=found.phase * _EITHER_TERM)
