"""The budget of a measurement function of the user's own."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from bilinear.arrays import Real, quiet
from bilinear.uncertainty.combination import Budget, combine_rows, with_monte_carlo
from bilinear.uncertainty.distributions import Sampler
from bilinear.uncertainty.function_model import FunctionModel
from bilinear.uncertainty.inputs import Input, flags_of
from bilinear.uncertainty.monte_carlo import Trials
from bilinear.uncertainty.stated_correlation import StatedCorrelation

_BATCH = 50_000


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
    """The budget of y = function(**inputs), real or complex: V_y = J·V_x·Jᵀ.

    `correlation` maps two names to their coefficient; a part of a complex input is "z.real" or
    "z.imag". Inputs from `Calibration.inputs` bring their own correlation. `monte_carlo` is a
    number of trials, and `digits` how many digits of u the validation test holds meaningful.
    """
    model = FunctionModel(function, inputs)
    stated = StatedCorrelation(model, correlation or {})
    jacobian = model.jacobian()
    rows = stated.pooled(model.rows(jacobian)) + stated.rows(jacobian)
    names = (f"{name}.real", f"{name}.imag") if model.size == 2 else (name,)
    result = combine_rows(name, names, (unit,) * model.size, model.result, rows, coverage, k)
    flags = [flag for quantity in model.inputs for flag in flags_of(quantity)]
    if model.curved(result.u):
        flags.append("nonlinear")
    result = replace(result, flags=tuple(dict.fromkeys(flags)))
    if monte_carlo is None:
        return result

    def trial(sampler: Sampler) -> Real:
        return model.evaluate_many(stated.impose(model.draw(sampler), sampler))

    return with_monte_carlo(result, Trials(monte_carlo, seed, digits), trial, _BATCH)
