"""One circuit for each device: its choice, its budgets, its flags and its notes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bilinear.arrays import Flags, Mask, Real, quiet
from bilinear.circuits.carrying import SweepErrors, budget_rows
from bilinear.circuits.choosing import can_lose, chosen, likely_bands, reduced
from bilinear.circuits.circuit import RESONANCE, Circuit
from bilinear.circuits.families import LOSS_HERTZ
from bilinear.circuits.findings import OfCircuit
from bilinear.circuits.misfit import misfit_of, shift_by_richer, worst_stretch
from bilinear.circuits.models import MODELS, Model
from bilinear.circuits.solving import Problem
from bilinear.circuits.sweep_fit import Sweep, SweepFit
from bilinear.correcting import correct_readings, far_rows, flag_bits, for_averaging, origin_of
from bilinear.errors import InputError, counted, listing
from bilinear.findings import Finding, advice
from bilinear.fitting import Fit, Flag, flag_names, flags_among, unmeasured
from bilinear.impedance import PAIRS, parse_quantity, reflection_slope, with_prefix
from bilinear.notes import distinct
from bilinear.observations import (
    Readings,
    describe_sweep,
    devices_of,
    outside_band,
    select_readings,
)
from bilinear.uncertainty import Budget, brief, brief_fraction, combine_rows, coverage_factor

TOLERANCE = 0.01
_CLOCK = 1e-4
"""A relative U below which a meter's clock, good to some tens of ppm, may matter."""


@dataclass(frozen=True)
class CircuitOptions:
    interpolate: bool
    coverage: float | None
    k: float | None
    tolerance: float
    """Of |Z|: a larger misfit beyond the sweep's errors is `inconsistent`."""


def checked_tolerance(given: float | str | None) -> float:
    tolerance = TOLERANCE if given is None else parse_quantity(str(given), "")
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance is {given}. Give a fraction of |Z|, such as 2%.")
    return tolerance


@quiet
def fit_circuits(
    fit: Fit, readings: Readings, model: Model | None, options: CircuitOptions
) -> list[Circuit]:
    """Without a `model`, each device gets its own."""
    result = correct_readings(
        fit, for_averaging(fit, readings), PAIRS["s_re-s_im"], options.interpolate
    )
    readings, has_value, found = origin_of(result).readings, ~np.isnan(result.z), []
    for name, rows in devices_of(readings).items():
        what, lost = f"'{name}'" if name else "The device", rows[~has_value[rows]]
        notes = list(result.notes)
        if lost.size:
            flags = listing(flags_among(flag_bits(result)[lost]))
            notes.append(
                OfCircuit.left_out(what=what, count=counted(len(lost), "row"), flags=flags)
            )
        device = _Device(what, select_readings(readings, rows[has_value[rows]]), notes, options)
        gaps = unmeasured(fit, bool(far_rows(result)[rows].any()))
        circuit = device.circuit(fit, model)
        found.append(replace(circuit, name=name, left_out=gaps.left_out, assumed=gaps.assumed))
    return found


def _quantities(model: Model) -> dict[str, str]:
    """Each with its unit."""
    units = dict(zip(model.elements, model.units, strict=True))
    is_tuned = {"l", "c"} <= units.keys() and not model.is_own and model.name != "randles"
    return units | {RESONANCE: "Hz"} if is_tuned else units


def _resonance(l: float, c: float, d: float = 0, **_: float) -> tuple[float, dict[str, float]]:
    """Hertz, where l and a capacitor of constant loss cancel; and its derivatives."""
    power = 2 - 2 * np.arctan(d) / np.pi
    logs = -np.log((2 * np.pi * LOSS_HERTZ) ** 2 * l * c * (1 + d**2)) / power
    hertz, by_d = LOSS_HERTZ * np.exp(logs), 2 * (logs / np.pi - d) / (1 + d**2)
    return hertz, {
        name: hertz * x / power for name, x in (("l", -1 / l), ("c", -1 / c), ("d", by_d))
    }


class _Device:
    def __init__(
        self, what: str, readings: Readings, notes: list[Finding], options: CircuitOptions
    ) -> None:
        self.what, self.readings, self.notes, self.options = what, readings, notes, options
        self.frequency, self.bits = readings.frequency, 0

    def circuit(self, fit: Fit, model: Model | None) -> Circuit:
        if 2 * len(set(self.frequency.tolist())) < (len(model.elements) if model else 2):
            return self._without_result(model)
        sweep = whole = self._sweep(fit, self.readings)
        found, others = (sweep.fitted(model), []) if model else self._chosen(sweep)
        if found and not model and found.misfit.beyond_noise > self.options.tolerance:
            sweep, found, others = self._in_widest_band(fit, whole) or (sweep, found, others)
        if found is None:
            return self._without_result(model)
        if not model:
            self._note_choice(found.problem.model, others)
        is_tested = 2 * len(self.frequency) > len(found.solution.values)
        # With neither a calibration nor a data sheet, the residuals stand for the unknown noise.
        stood_for = Flag.incomplete if is_tested and "meter" in unmeasured(fit).left_out else 0
        self._inherit_flags(sweep.errors.bits & ~np.uint8(stood_for))
        if not is_tested:
            self._note(OfCircuit.untested)
        if not sweep.is_known:
            self.bits |= Flag.incomplete
        problem, values = whole.problem(found.problem.model), found.solution.values
        misfit = found.misfit if sweep is whole else misfit_of(problem, values)
        if sweep is not whole or misfit.beyond_noise > self.options.tolerance:
            self._note_misfit(problem, values, misfit.whole, is_chosen=model is None)
        if found.misfit.beyond_noise <= self.options.tolerance:
            if sweep is whole and found.misfit.beyond_noise:
                size = brief_fraction(found.misfit.beyond_noise)
                self._note(OfCircuit.small_misfit, model=problem.model.name, size=size)
            found = self._covering_richer(found, is_chosen=model is None)
        budgets = self._judged_budgets(found)
        if found.is_bent:
            self.bits |= Flag.nonlinear
        unknown = np.isnan([budgets[element].u[0] for element in problem.model.elements])
        noise = np.sqrt(whole.noise.major) / abs(reflection_slope(problem.z, problem.z0))
        return Circuit(
            "",
            problem.model.name,
            dict(zip(problem.model.elements, values.tolist(), strict=True)),
            np.where(unknown | unknown[:, None], np.nan, found.total),
            {name: replace(one, flags=flag_names(self.bits)) for name, one in budgets.items()},
            misfit.whole,
            flag_names(self.bits),
            distinct(self.notes),
            self.frequency,
            problem.z,
            problem.model.impedance(problem.s, values),
            np.where(sweep.is_known, noise, np.nan),
        )

    def _note(self, kind: OfCircuit, **facts: Any) -> None:
        self.notes.append(kind(what=self.what, **facts))

    def _sweep(self, fit: Fit, readings: Readings) -> Sweep:
        errors = SweepErrors(fit, readings, self.options.interpolate)
        return Sweep(errors, readings.frequency, fit.noise_length)

    def _in_widest_band(self, fit: Fit, whole: Sweep) -> tuple[Sweep, SweepFit, list[str]] | None:
        """A circuit forced on all of a sweep that none follows has elements that mean nothing."""
        for band in likely_bands(whole.problem(MODELS["resistor"]), self.options.tolerance):
            rows = np.flatnonzero(~outside_band(self.frequency, *band))
            sweep = self._sweep(fit, select_readings(self.readings, rows))
            found, others = self._chosen(sweep)
            if found and found.misfit.beyond_noise <= self.options.tolerance:
                self._note_band(band)
                return sweep, found, others
        self._note_band(None)
        return None

    def _chosen(self, sweep: Sweep) -> tuple[SweepFit | None, list[str]]:
        """Without any element whose interval, with all the errors that the points share, has 0."""
        if (choice := chosen(sweep.problem(MODELS["resistor"]))) is None:
            return None, []
        model, values, others = choice
        found = sweep.fitted(model, values)
        while found and found.misfit.beyond_noise <= self.options.tolerance:
            model, values = found.problem.model, found.solution.values
            doubt = np.nan_to_num(_reach(self._element_budgets(found)) / values, nan=np.inf)
            is_optional = [can_lose(model, element) for element in model.elements]
            doubt = np.where(is_optional, np.where(doubt < 0, np.inf, doubt), 0)
            if doubt.max() < 1:
                break
            simpler = sweep.fitted(*reduced(model, values, model.elements[doubt.argmax()]))
            if not simpler or simpler.misfit.beyond_noise > self.options.tolerance:
                break
            found, others = simpler, [model.name, *others]
        return found, others

    def _note_choice(self, model: Model, others: list[str]) -> None:
        close = listing(name for name in dict.fromkeys(others) if name != model.name)
        rest = f"These fit about as well: {close}." if close else "No other comes close."
        elements = listing(model.elements)
        self._note(OfCircuit.chosen, model=model.name, elements=elements, others=rest)

    def _without_result(self, model: Model | None) -> Circuit:
        points = counted(len(set(self.frequency.tolist())), "frequency")
        circuit = f"No {model.name} circuit" if model else "No circuit"
        self._note(OfCircuit.no_result, circuit=circuit, points=points)
        elements, nothing = model.elements if model else (), np.zeros(0, complex)
        budgets = {
            name: self._budget(name, unit, np.nan, None, nothing.real)
            for name, unit in (_quantities(model) if model else {}).items()
        }
        values, unknown = dict.fromkeys(elements, np.nan), np.full((len(elements),) * 2, np.nan)
        figures = values, unknown, budgets, np.nan, flag_names(Flag.singular), distinct(self.notes)
        return Circuit(
            "", model.name if model else "", *figures, nothing.real, nothing, nothing, nothing.real
        )

    def _inherit_flags(self, bits: Flags) -> None:
        self.bits = int(np.bitwise_or.reduce(bits))
        for name in flag_names(self.bits):
            count = counted(int(np.count_nonzero(bits & Flag[name])), "row")
            self._note(OfCircuit.flagged, count=count, flags=name)

    def _budget(
        self, name: str, unit: str, value: float, found: SweepFit | None, gradient: Real
    ) -> Budget:
        rows = []
        if found and np.isfinite(value) and not gradient[found.solution.is_lost].any():
            rows = budget_rows(found.sources, gradient)
        options = self.options
        return combine_rows(
            name, (name,), (unit,), np.array([value]), rows, options.coverage, options.k
        )

    def _element_budgets(self, found: SweepFit) -> dict[str, Budget]:
        model, values = found.problem.model, found.solution.values
        each = zip(model.elements, model.units, values, np.eye(len(values)), strict=True)
        return {name: self._budget(name, unit, x, found, row) for name, unit, x, row in each}

    def _covering_richer(self, found: SweepFit, is_chosen: bool) -> SweepFit:
        model = found.problem.model
        shift = shift_by_richer(found.problem, found.solution)
        if not shift.any():
            return found
        if not (is_outside := abs(shift) > _reach(self._element_budgets(found))).any():
            return found
        if not is_chosen:
            self._note(OfCircuit.richer, elements=_named(model, is_outside))
        return found.covering(shift)

    def _judged_budgets(self, found: SweepFit) -> dict[str, Budget]:
        model, values = found.problem.model, found.solution.values
        budgets = self._element_budgets(found)
        is_undetermined = found.solution.is_lost | (_reach(budgets) >= abs(values))
        if is_undetermined.any():
            self.bits |= Flag.undetermined
            self._note(OfCircuit.undetermined, elements=_named(model, is_undetermined))
        if (is_negative := (values < 0) & ~is_undetermined & (not model.is_own)).any():
            self.bits |= Flag.inconsistent
            self._note(OfCircuit.negative, elements=_named(model, is_negative))
        if RESONANCE not in _quantities(model):
            return budgets
        hertz, slopes = _resonance(**dict(zip(model.elements, values, strict=True)))
        if (is_undetermined | is_negative)[np.isin(model.elements, ("l", "c"))].any():
            hertz = np.nan
        gradient = np.array([slopes.get(element, 0) for element in model.elements])
        budgets[RESONANCE] = budget = self._budget(RESONANCE, "Hz", hertz, found, gradient)
        if hertz < self.frequency.min() or hertz > self.frequency.max():
            self._note(OfCircuit.far_resonance)
        if budget.expanded[0] < _CLOCK * hertz:
            self._note(OfCircuit.clock, step=brief(1e-6 * hertz, "Hz"))
        return budgets

    def _note_misfit(self, problem: Problem, values: Real, size: float, is_chosen: bool) -> None:
        self.bits |= Flag.inconsistent
        worst, most = worst_stretch(problem, values)
        first = "Leave [-model] out to have one chosen"
        if problem.model.is_own:
            first = "This may be a local minimum: try another start, or another function"
        elif is_chosen:
            first = "Accept a larger misfit with [tolerance]"
        self._note(
            OfCircuit.misfit,
            model=problem.model.name,
            size=brief_fraction(size),
            most=brief_fraction(most),
            where=describe_sweep(self.frequency[worst]),
            remedy=advice(first + ". Or leave those frequencies out with [band]."),
        )

    def _note_band(self, band: tuple[float, float] | None) -> None:
        tolerance = f"{100 * self.options.tolerance:g} %"
        if band is None:
            self._note(OfCircuit.no_band, tolerance=tolerance)
            return
        low, high = (with_prefix(end, "Hz", 7) for end in band)
        typed = f"{low}:{high}".replace(" ", "")
        self._note(OfCircuit.band, tolerance=tolerance, low=low, high=high, band=typed)


def _reach(budgets: dict[str, Budget]) -> Real:
    """(p,): half of each element's 95 % interval."""
    return np.concatenate([one.u * coverage_factor(one.dof) for one in budgets.values()])


def _named(model: Model, which: Mask) -> str:
    return listing(np.array(model.elements)[which])
