"""Correlation coefficients that the user states between inputs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bilinear.arrays import Real
from bilinear.errors import InputError, suggest
from bilinear.uncertainty.combination import BudgetRow
from bilinear.uncertainty.distributions import Sampler
from bilinear.uncertainty.function_model import FunctionModel
from bilinear.uncertainty.identity import Kind


class StatedCorrelation:
    """Their rows of the budget, their pools, and their effect on Monte Carlo draws."""

    def __init__(self, model: FunctionModel, given: Mapping[tuple[str, str], float]) -> None:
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
                "The correlations cannot all hold at once. Check their signs and sizes."
            )

    def _coordinate(self, label: str) -> int:
        model, labels = self.model, {}
        for i, name in enumerate(model.names):
            suffixes = [".real", ".imag"] if model.is_complex[i] else [""]
            labels.update({name + suffix: 2 * i + part for part, suffix in enumerate(suffixes)})
        if label not in labels:
            raise InputError(
                f"correlation names '{label}', which is no input. {suggest(label, labels)}"
            )
        own = (one for one in model.sources if labels[label] // 2 in one.errors)
        if any(one.kind is not Kind.input or len(one.errors) > 1 for one in own):
            raise InputError(f"'{label}' brings its own correlation. Leave it out of correlation.")
        return labels[label]

    def pooled(self, rows: list[BudgetRow]) -> list[BudgetRow]:
        """Correlated inputs are not independent sources, so each set counts as one."""
        owners = (self.model.names[min(one.errors)] for one in self.model.sources)
        return [
            replace(row, _pool=self.pools[owner]) if owner in self.pools else row
            for row, owner in zip(rows, owners, strict=True)
        ]

    def rows(self, jacobian: Real) -> list[BudgetRow]:
        rows = []
        for (i, j), (label, r) in self.pairs.items():
            cross = r * self.model.u[i] * self.model.u[j] * np.outer(jacobian[:, i], jacobian[:, j])
            pool = self.pools.get(self.model.names[i // 2])
            rows.append(
                BudgetRow(
                    "correlation",
                    label,
                    cross + cross.T,
                    np.inf,
                    _pool=pool,
                    _kind=Kind.correlation,
                )
            )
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
