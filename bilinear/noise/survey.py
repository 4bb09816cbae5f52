"""What each standard's readings show of the noise: its repeats, or else its roughness."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bilinear.arrays import Complex, Mask, Real
from bilinear.impedance import to_reflection
from bilinear.noise.evidence import Evidence, NotNoise
from bilinear.noise.repeats import Repeats
from bilinear.noise.resolution import rounding_variance
from bilinear.noise.roughness import NOT_WHITE, Roughness, RoughnessGauge, is_white

_LEAST_DOF = 4.0
"""For a standard's readings to count as evidence."""


class Survey:
    """`sweeps` holds each of S standards' readings (m, F) in ohms, at F rising frequencies.

    `frames` gives phases that an offset between repeats may turn with.
    """

    def __init__(
        self,
        sweeps: Sequence[Complex],
        frequency: Real,
        z0: Real,
        frames: Callable[[], list[Complex]],
    ) -> None:
        self.frequency, self.z0 = frequency, z0
        self.evidence = Evidence.none((len(sweeps), len(frequency)))
        self.repeats: dict[int, Repeats] = {}
        self.rough: dict[int, Roughness] = {}
        self.silent: dict[int, str] = {}
        """Why a standard's readings show nothing."""
        self._rounding: dict[int, Real] = {}
        self._gauges: dict[bytes, RoughnessGauge] = {}
        for s, z in enumerate(sweeps):
            try:
                self._examine(s, z, frames)
            except NotNoise as why:
                self.silent[s] = str(why)
        self._check_whiteness_together()

    def _examine(self, s: int, z: Complex, frames: Callable[[], list[Complex]]) -> None:
        there = ~np.isnan(z)
        count = there.sum(axis=0)
        spare = 2 * np.maximum(count - 1, 0).sum()
        if spare >= max(_LEAST_DOF, (count > 0).sum()):
            repeats = Repeats(np.where(there, to_reflection(z, self.z0), np.nan), frames())
            evidence = repeats.scatter()
            self.repeats[s] = repeats
        else:
            z = z[there.argmax(axis=0), np.arange(len(count))][None]
            evidence = self._roughness(s, z[0], count > 0)
        # Rounding does not average down over the repeats, as the fit takes noise to.
        self._rounding[s] = np.nan_to_num(rounding_variance(z, self.z0, self.frequency)) * count
        self._put(s, evidence)

    def _roughness(self, s: int, z: Complex, there: Mask) -> Evidence:
        if (key := there.tobytes()) not in self._gauges:
            self._gauges[key] = RoughnessGauge(self.frequency[there], self.z0[there])
        self.rough[s] = self._gauges[key].measure(z[there])
        evidence = Evidence.none(len(z))
        evidence.put(there, self.rough[s].evidence)
        return evidence

    def _put(self, s: int, evidence: Evidence) -> None:
        self.evidence.put(s, replace(evidence, variance=evidence.variance + self._rounding[s]))

    def _check_whiteness_together(self) -> None:
        """A meter that smooths its sweeps does so for all, which shows where one would not."""
        if len(self.rough) < 2:
            return
        redness, sd = np.array([(one.redness, one.redness_sd) for one in self.rough.values()]).T
        if not is_white(float(np.average(redness, weights=sd**-2)), (sd**-2).sum() ** -0.5):
            for s in self.rough:
                self.silent[s] = NOT_WHITE
                self.evidence.dof[s] = 0
            self.rough = {}

    def set_offsets_apart(self, sd: Real) -> list[int]:
        """The standards whose repeats have an offset, which is then no longer taken as noise.

        `sd` (S, F) need only have the noise's shape along each sweep.
        """
        found = [s for s, repeats in self.repeats.items() if repeats.has_offset(sd[s])]
        for s in found:
            self._put(s, self.repeats[s].roughness())
        return found
