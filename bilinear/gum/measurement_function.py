"""The uncertainty budget of a user's own measurement function y = f(x₁, x₂, …).

Each argument is an `Input`, whose uncertainty is a list of sources. Inputs that come from one
calibration share sources, and so are correlated. `budget` differentiates the function numerically,
propagates each source to a row (JCGM 100 and 102), and can check the result by Monte Carlo (JCGM
101).
"""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from bilinear.base.arrays import Complex, Integers, Real, checked_array, parts, quiet
from bilinear.base.errors import InputError, listing, suggest
from bilinear.gum.budget import Budget, BudgetRow, combine_rows, sensitivities, with_monte_carlo
from bilinear.gum.covariance import Covariance, components_from
from bilinear.gum.monte_carlo import Sampler, Trials, checked_distribution, limit_divisor
from bilinear.gum.sources import Identity, Kind, Label, Source

Spread = float | tuple[float, float]
"""An uncertainty or a limit: one figure, or one each for Re and Im."""
_OUTSIDE_DOMAIN = (ValueError, ArithmeticError)
"""What a function such as `math.log` raises where NumPy's gives NaN."""
_BATCH = 50_000
"""Monte Carlo trials that are evaluated at once, which limits the memory used."""
_LEAST_EFFECT = 1e-9
"""A step must change the result by this fraction, to give six digits of the derivative."""
_FIRST_STEP, _LAST_STEP = 1e-40, 1e20
"""The range that is searched for a step, where an input's u and value give no scale."""
_MOST_CURVATURE = 0.2
"""A result is flagged as nonlinear if the second-order term, two standard uncertainties from the
inputs' values, is above this fraction of its u.
"""


@dataclass(frozen=True)
class Component:
    """One named component of an input's uncertainty.

    Give either `u` or `limit`, in the input's unit. For a complex input, one figure serves both
    parts, or give a pair for Re and Im.

    Parameters
    ----------
    name : str
        The name of its row in the budget.
    u : float or (float, float), optional
        The standard uncertainty.
    limit : float or (float, float), optional
        The half-width of a rectangular, triangular or u-shaped distribution.
    distribution : {"normal", "t", "rectangular", "triangular", "u-shaped"}, optional
        Monte Carlo draws a "normal" or "t" component with finite `dof` as u times Student's t.
    dof : float, optional
        The degrees of freedom. Infinite by default.
    corr : float, optional
        The correlation of Re and Im.

    Examples
    --------
    >>> resolution = bl.Component("resolution", limit=0.005, distribution="rectangular")
    >>> round(bl.Input(100.02, components=[resolution]).u, 5)
    0.00289
    """

    name: str
    u: Spread | None = None
    _: KW_ONLY
    limit: Spread | None = None
    distribution: str = "normal"
    dof: float = math.inf
    corr: float = 0.0


@dataclass(frozen=True, init=False, eq=False)
class Input:
    """A real or complex input of a measurement function, with its uncertainty.

    Give `u`, `components`, or both.

    Parameters
    ----------
    value : float or complex
        The best estimate.
    u : float or (float, float), optional
        The standard uncertainty: one figure, or one each for Re and Im. Give 0 if it is exact.
    dof, distribution, corr : optional
        The degrees of freedom, distribution and correlation of `u`, as for a `Component`.
    components : sequence of Component, optional
        Further components of the uncertainty, each of which gets a row in the budget.

    Attributes
    ----------
    value : float or complex
        The best estimate.
    u : float or (float, float)
        The combined standard uncertainty; those of Re and Im for a complex value.
    sources : tuple of Source
        The sources of uncertainty, each with components of shape (k,). Other inputs may share them.
    flags : tuple of str
        The quality flags of an input that comes from `Calibration.inputs`.

    Examples
    --------
    >>> bl.Input(10.0, 0.3, dof=9, components=[bl.Component("drift", 0.4)]).u
    0.5
    """

    value: float | complex
    u: Spread
    sources: tuple[Source[Complex], ...] = field(repr=False)
    flags: tuple[str, ...] = field(repr=False)

    def __init__(
        self,
        value: float | complex,
        u: Spread | None = None,
        *,
        dof: float = math.inf,
        distribution: str = "normal",
        corr: float = 0.0,
        components: Sequence[Component] = (),
    ) -> None:
        if not np.isfinite(checked_array("value", value, complex, ())):
            raise InputError(f"An input's value is {value}. Give a finite number.")
        if u is not None:
            components = [
                Component("", u, distribution=distribution, dof=dof, corr=corr),
                *components,
            ]
        if not components:
            raise InputError(
                f"The input {value} has no uncertainty. Give u, or 0 if it is exact.",
                id="input.no_uncertainty",
            )
        is_complex = bool(np.iscomplexobj(value))
        sources = [_as_source(component, is_complex) for component in components]
        _set_fields(self, complex(value) if is_complex else float(value.real), sources, ())


def input_from(value: complex, sources: Iterable[Source[Complex]], flags: tuple[str, ...]) -> Input:
    """Return an input that is made of existing sources, which other inputs may share."""
    made = Input.__new__(Input)
    _set_fields(made, value, list(sources), flags)
    return made


def _set_fields(
    quantity: Input, value: complex, sources: list[Source[Complex]], flags: tuple[str, ...]
) -> None:
    """Set the fields of a frozen `Input`, with its combined u worked out from the sources."""
    u = Covariance.of(np.concatenate([[0j], *(one.components for one in sources)])).u.tolist()
    spread = tuple(u) if isinstance(value, complex) else u[0]
    vars(quantity).update(value=value, u=spread, sources=tuple(sources), flags=flags)


def _as_source(component: Component, is_complex: bool) -> Source[Complex]:
    """Return a user's component as a source that is independent of every other.

    Its label names no source, so its row in the budget takes the name of the input.
    """
    place = f"Component '{component.name}'" if component.name else "An input"
    given = component.limit if component.u is None else component.u
    if given is None or (component.u is not None and component.limit is not None):
        raise InputError(f"{place} needs either u or limit. Give one of them.")
    distribution = checked_distribution(component.distribution, component.dof)
    u = checked_array(f"{place}: u", given, float, (2,) if is_complex else ())
    if component.u is None:
        u = u / limit_divisor(distribution)
    if not (np.isfinite(u) & (u >= 0)).all() or not abs(component.corr) <= 1:
        raise InputError(f"{place} is out of range. Give u from 0 up, and corr from -1 to 1.")
    identity_and_label = (
        Identity(Kind.input, origin=os.urandom(16).hex()),
        Label("", component.name),
    )
    components = components_from(u, component.corr) if is_complex else np.array([u], complex)
    return Source(*identity_and_label, components, component.dof, distribution=distribution)


def _joint_sources(inputs: Sequence[Input]) -> list[Source[dict[int, Complex]]]:
    """Return each distinct source once, with its components (k,) by the index of each input."""
    found: dict[Identity, Source[dict[int, Complex]]] = {}
    for position, quantity in enumerate(inputs):
        for one in quantity.sources:
            if one.identity not in found:
                found[one.identity] = one.with_components({})
            found[one.identity].components[position] = one.components
    return list(found.values())


def joint_covariance(inputs: Sequence[Input]) -> Real:
    """Return the covariance of (Re x₁, Im x₁, Re x₂, …) of N inputs, shape (2N, 2N)."""
    total = np.zeros((2 * len(inputs), 2 * len(inputs)))
    for members in (one.components for one in _joint_sources(inputs)):
        index = (2 * np.array(list(members))[:, None] + [0, 1]).ravel()
        factor = np.concatenate([parts(own, axis=0) for own in members.values()])
        total[np.ix_(index, index)] += factor @ factor.T
    return total


@quiet
def budget(
    function: Callable[..., Any],
    inputs: Mapping[str, Input],
    *,
    correlation: Mapping[tuple[str, str], float] | None = None,
    name: str = "result",
    unit: str = "",
    coverage: float | None = None,
    k: float | None = None,
    monte_carlo: int | None = None,
    seed: int = 0,
    digits: int = 1,
) -> Budget:
    """Return the uncertainty budget of `y = function(**inputs)`, which may be real or complex.

    The covariance is propagated to first order, V_y = J·V_x·Jᵀ, with a numerical Jacobian J.

    Parameters
    ----------
    function : callable
        The measurement function. It returns one number.
    inputs : mapping of str to Input
        An input for each of the function's arguments, by its name.
    correlation : mapping of (str, str) to float, optional
        The correlation coefficient of two inputs. A part of a complex input is named as "z.real" or
        "z.imag". Inputs from `Calibration.inputs` bring their own correlation.
    name, unit : str, optional
        The name and the unit of the result, for display.
    coverage : float, optional
        The coverage probability, as 0.95 (the default) or 95.
    k : float, optional
        A coverage factor, in place of `coverage`.
    monte_carlo : int, optional
        The number of trials of a Monte Carlo check.
    seed : int, optional
        The seed of those trials.
    digits : {1, 2}, optional
        The significant digits of u to which Monte Carlo must confirm the intervals.

    Returns
    -------
    Budget
        It has the flag "nonlinear" if the function is too curved for first order.

    Examples
    --------
    >>> inputs = {"volts": bl.Input(10, 0.03), "amperes": bl.Input(1, 0.004)}
    >>> bl.budget(lambda volts, amperes: volts / amperes, inputs, unit="ohm").u.round(6)
    array([0.05])
    """
    model = _Function(function, inputs)
    stated = _StatedCorrelation(model, correlation or {})
    jacobian = model.jacobian()
    rows = stated.pooled(model.rows(jacobian)) + stated.rows(jacobian)
    names = (f"{name}.real", f"{name}.imag") if model.size == 2 else (name,)
    result = combine_rows(name, names, (unit,) * model.size, model.result, rows, coverage, k)
    flags = [flag for quantity in model.inputs for flag in quantity.flags]
    if model.is_nonlinear(result.u):
        flags.append("nonlinear")
    result = replace(result, flags=tuple(dict.fromkeys(flags)))
    if monte_carlo is None:
        return result

    def trial(sampler: Sampler) -> Real:
        return model.evaluate_many(stated.impose(model.draw(sampler), sampler))

    return with_monte_carlo(result, Trials(monte_carlo, seed, digits), trial, _BATCH)


class _Function:
    """A user's function of N inputs, as one of the 2N real coordinates (Re x₁, Im x₁, Re x₂, …).

    Its result has `size` parts. A real input keeps its second coordinate, at zero.
    """

    def __init__(self, function: Callable[..., Any], inputs: Mapping[str, Input]) -> None:
        if not inputs or not all(isinstance(quantity, Input) for quantity in inputs.values()):
            raise InputError("inputs must map each of the function's arguments to an Input.")
        self.function = function
        self.names, self.inputs = list(inputs), list(inputs.values())
        self.is_complex = [isinstance(quantity.value, complex) for quantity in self.inputs]
        self.centre = parts(np.array([quantity.value for quantity in self.inputs], complex)).ravel()
        self.sources = _joint_sources(self.inputs)
        self.covariance = joint_covariance(self.inputs)
        self.u = np.sqrt(np.diag(self.covariance))
        try:
            value = np.asarray(function(**self._arguments(self.centre)))
        except _OUTSIDE_DOMAIN as error:
            given = listing(f"{name} = {one.value:g}" for name, one in inputs.items())
            raise InputError(
                f"The function has no value at {given} ({error}). Check the inputs.",
                id="function.undefined",
            ) from error
        if value.shape or value.dtype.kind not in "fciu" or not np.isfinite(value):
            raise InputError(
                f"The function gives {value}. It must give one finite number.",
                id="function.not_one_number",
            )
        self.size = 2 if np.iscomplexobj(value) else 1
        self.result = self.evaluate(self.centre)

    def _arguments(self, x: Real) -> dict[str, Any]:
        """Return the function's keyword arguments at the coordinates x."""
        return {
            name: x[2 * i] + 1j * x[2 * i + 1] if self.is_complex[i] else x[2 * i]
            for i, name in enumerate(self.names)
        }

    def evaluate(self, x: Real) -> Real:
        """Return the result's parts; NaN outside the function's domain, as NumPy would give."""
        try:
            value = self.function(**self._arguments(x))
        except _OUTSIDE_DOMAIN:
            return np.full(self.size, np.nan)
        return parts(np.asarray(value, complex), 0)[: self.size]

    def evaluate_many(self, x: Real) -> Real:
        """Return the results (m, trials) at the coordinates x (2N, trials).

        A function that works on arrays element by element is called once; any other, once a trial.
        """
        try:
            y = self.evaluate(x)
            if y.shape == (self.size, x.shape[1]) and all(
                np.allclose(y[:, i], self.evaluate(x[:, i]), rtol=1e-12, atol=0, equal_nan=True)
                for i in (0, -1)
            ):
                return y
        except (TypeError, ValueError):
            pass
        return np.stack([self.evaluate(column) for column in x.T], axis=1)

    def jacobian(self) -> Real:
        """Return the Jacobian (m, 2N), by Richardson extrapolation of central differences."""
        import numdifftools

        varied = np.flatnonzero(np.column_stack([np.ones(len(self.inputs)), self.is_complex]))
        scales = np.diag(self._steps(varied))
        steps = numdifftools.MaxStepGenerator(base_step=0.5, num_steps=5, step_ratio=2)
        derivative = numdifftools.Derivative(
            lambda t, direction: self.evaluate(self.centre + t * direction) - self.result,
            step=steps,
        )
        jacobian = np.zeros((self.size, len(self.centre)))
        for i in varied:
            # Steps outside the function's domain give NaN, which is refused below.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                jacobian[:, i] = np.ravel(derivative(0.0, scales[i])) / scales[i, i]
            if not np.isfinite(jacobian[:, i]).all():
                raise InputError(
                    f"The function has no derivative by '{self.names[i // 2]}' at its value. "
                    "It must be defined within the input's uncertainty.",
                    id="function.no_derivative",
                )
        return jacobian

    def _steps(self, varied: Integers) -> Real:
        """Return each coordinate's step: its u, or more where rounding would hide its effect."""
        steps: Real = np.maximum(self.u, 1e-7 * np.repeat([abs(x.value) for x in self.inputs], 2))
        effects = [self._effect(i, steps[i]) for i in varied]
        enough = _LEAST_EFFECT * max(abs(self.result).max(), np.nanmax([0, *effects]))
        for i in varied:
            step = steps[i] or _FIRST_STEP
            while enough and self._effect(i, step) < enough and step < _LAST_STEP:
                if np.isnan(self._effect(i, 10 * step)):
                    break
                step *= 10
            # The result may not depend on this input at all.
            steps[i] = step if enough and step < _LAST_STEP else steps[i] or 1e-7
        return steps

    def _effect(self, i: int, step: float) -> float:
        """Return the larger change of the result for a step either way; NaN if there is none."""
        move = step * (np.arange(len(self.centre)) == i)
        changes = [self.evaluate(self.centre + way * move) - self.result for way in (1, -1)]
        return float(np.abs(changes).max()) if np.isfinite(changes).all() else math.nan

    def rows(self, jacobian: Real) -> list[BudgetRow]:
        """Return a row of the budget for each of `sources`."""
        rows = []
        for one in self.sources:
            each = [jacobian[:, 2 * i : 2 * i + 2] @ parts(e, 0) for i, e in one.components.items()]
            effect = np.sum(each, axis=0)
            name = one.label.source or ", ".join(self.names[i] for i in one.components)
            row = BudgetRow(name, one.label.component, effect @ effect.T, one.dof, pool=one.pool)
            if len(one.components) == 1 and not one.label.source:
                ((i, components),) = one.components.items()
                # Only a source that belongs to one input alone has a u and a sensitivity to show.
                by_real, by_imag = (complex(*jacobian[:, 2 * i + part]) for part in (0, 1))
                u = tuple(Covariance.of(components).u.tolist())
                row = replace(row, u=u[:1], sensitivity=by_real)
                if self.is_complex[i]:
                    direct, conjugate = sensitivities(by_real, by_imag)
                    row = replace(row, u=u, sensitivity=direct, conjugate_sensitivity=conjugate)
            rows.append(replace(row, distribution=one.distribution))
        return rows

    def is_nonlinear(self, u: Real) -> bool:
        """Return whether a second-order term matters along a principal axis of the inputs."""
        scale = np.where(self.u > 0, self.u, 1)
        variances, axes = np.linalg.eigh(self.covariance / np.outer(scale, scale))
        steps = 2 * (scale[:, None] * axes * np.sqrt(np.maximum(variances, 0))).T
        # The sums of neighbouring steps catch products of two inputs.
        for step in [*steps, *((steps + np.roll(steps, 1, axis=0)) / np.sqrt(2))]:
            mean = (self.evaluate(self.centre + step) + self.evaluate(self.centre - step)) / 2
            allowed = _MOST_CURVATURE * u + 16 * np.spacing(abs(self.result).max())
            if not (abs(mean - self.result) <= allowed).all():
                return True
        return False

    def draw(self, sampler: Sampler) -> Real:
        """Return random coordinates (2N, trials), with each source drawn from its distribution."""
        x = np.repeat(self.centre[:, None], sampler.trials, axis=1)
        for one in self.sources:
            if any(components.any() for components in one.components.values()):
                count = len(next(iter(one.components.values())))
                variables = sampler.draw(count, one.distribution, one.dof, one.pool)
                for i, components in one.components.items():
                    x[2 * i : 2 * i + 2] += parts(components, 0) @ variables
        return x


class _StatedCorrelation:
    """The correlation coefficients that the user states between inputs.

    They add rows to the budget, join inputs into pools for the degrees of freedom, and reorder the
    Monte Carlo draws.
    """

    def __init__(self, model: _Function, given: Mapping[tuple[str, str], float]) -> None:
        self.model = model
        self.pairs: dict[tuple[int, int], tuple[str, float]] = {}
        self.pools: dict[str, frozenset[str]] = {}
        for (first, second), r in given.items():
            i, j = sorted([self._coordinate(first), self._coordinate(second)])
            if i // 2 == j // 2 or (i, j) in self.pairs or not abs(r) <= 1:
                raise InputError(
                    f"The correlation of '{first}' and '{second}' is not valid. Give one "
                    "coefficient from -1 to 1 for two different inputs."
                )
            self.pairs[i, j] = f"{first} with {second}", r
            names = [model.names[i // 2], model.names[j // 2]]
            if r:
                pool = frozenset(names).union(*(self.pools.get(name, ()) for name in names))
                self.pools.update(dict.fromkeys(pool, pool))
        self.index = [
            i for i, u in enumerate(model.u) if u > 0 and model.names[i // 2] in self.pools
        ]
        scale = np.where(model.u > 0, model.u, 1)
        matrix = model.covariance / np.outer(scale, scale)
        for (i, j), (_, r) in self.pairs.items():
            matrix[i, j] = matrix[j, i] = r
        self.matrix = matrix[np.ix_(self.index, self.index)]
        if self.index and np.linalg.eigvalsh(self.matrix).min() < -1e-9:
            raise InputError(
                "The correlations cannot all hold at once. Check their signs and sizes.",
                id="correlation.impossible",
            )

    def _coordinate(self, label: str) -> int:
        """Return the index of the coordinate that a label such as "a" or "z.imag" names."""
        model, labels = self.model, {}
        for i, name in enumerate(model.names):
            suffixes = [".real", ".imag"] if model.is_complex[i] else [""]
            labels.update({name + suffix: 2 * i + part for part, suffix in enumerate(suffixes)})
        if label not in labels:
            raise InputError(
                f"correlation names '{label}', which is no input. {suggest(label, labels)}",
                id="correlation.unknown_input",
            )
        own = (one for one in model.sources if labels[label] // 2 in one.components)
        if any(one.kind is not Kind.input or len(one.components) > 1 for one in own):
            raise InputError(f"'{label}' brings its own correlation. Leave it out of correlation.")
        return labels[label]

    def pooled(self, rows: list[BudgetRow]) -> list[BudgetRow]:
        """Return the rows, with one pool for each set of correlated inputs."""
        owners = (self.model.names[min(one.components)] for one in self.model.sources)
        return [
            replace(row, pool=self.pools[owner]) if owner in self.pools else row
            for row, owner in zip(rows, owners, strict=True)
        ]

    def rows(self, jacobian: Real) -> list[BudgetRow]:
        """Return a row for each coefficient, with the cross term r·uᵢ·uⱼ·(cᵢcⱼᵀ + cⱼcᵢᵀ)."""
        rows = []
        for (i, j), (label, r) in self.pairs.items():
            cross = r * self.model.u[i] * self.model.u[j] * np.outer(jacobian[:, i], jacobian[:, j])
            pool = self.pools.get(self.model.names[i // 2])
            row = BudgetRow("correlation", label, cross + cross.T, np.inf, kind=Kind.correlation)
            rows.append(replace(row, pool=pool))
        return rows

    def impose(self, x: Real, sampler: Sampler) -> Real:
        """Reorder the draws to the ranks of correlated normals, which keeps each distribution."""
        if self.index:
            normals = sampler.generator.multivariate_normal(
                np.zeros(len(self.index)), self.matrix, sampler.trials, check_valid="ignore"
            )
            for i, normal in zip(self.index, normals.T, strict=True):
                x[i, normal.argsort()] = np.sort(x[i])
        return x
