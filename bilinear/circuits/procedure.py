"""For each device: choose a circuit, fit it, and give its budgets, flags and notes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bilinear.base.arrays import Flags, Mask, Real, quiet
from bilinear.base.errors import InputError, counted, listing
from bilinear.base.findings import Finding, Severity, Wording, advice, distinct
from bilinear.base.units import parse_quantity, with_prefix
from bilinear.circuits.choice import (
    GOOD_FIT,
    at_fundamental,
    likely_bands,
    ranked_circuits,
    resonates_within,
    skin_share,
    values_for,
)
from bilinear.circuits.circuit import RESONANCE, Circuit
from bilinear.circuits.least_squares import best_values, worst_stretch
from bilinear.circuits.models import CircuitModel
from bilinear.circuits.propagation import CircuitFit, CorrectedSweep
from bilinear.core.transform import reflection_slope
from bilinear.correction.correction import correct_readings
from bilinear.correction.means import for_averaging
from bilinear.fitting.accounts import unmeasured
from bilinear.fitting.fit import Fit
from bilinear.fitting.flags import Flag, flag_names, flags_among
from bilinear.gum.budget import Budget, combine_rows
from bilinear.gum.coverage import coverage_factor
from bilinear.gum.rounding import brief, brief_fraction
from bilinear.measurements.frequencies import describe_sweep, outside_band
from bilinear.measurements.pairs import PAIRS
from bilinear.measurements.readings import Readings, devices_of, select_readings

_CLOCK_MATTERS = 1e-4
"""A relative U below which a meter's clock, good to some tens of ppm, may matter."""
_MOST_BAND_MISFIT = 4.0
"""Times the tolerance, with the noise included. Where the noise is estimated from the sweep, a
coarsely sampled resonance passes for noise, and would hide any lack of fit."""
_BAND_DIGITS = 7
"""Of a band's edges, as they are offered. Frequencies that agree so far count as one."""


class OfCircuit(Wording):
    """Every note on a circuit."""

    no_points = (
        "circuit.no_points",
        "{what} has no usable reading, so no circuit is fitted.",
        "Measure it again.",
    )
    no_result = (
        "circuit.no_result",
        "{what}: {circuit} can be fitted to {points}.",
        "Check the model and the sweep.",
    )
    left_out = "circuit.left_out", "{what}: {count} without a result ({flags}) left out of the fit."
    flagged = (
        "circuit.flagged",
        "{what}: The fit uses {count} flagged {flags}, and so has the flag too.",
    )
    untested = (
        "circuit.untested",
        "{what}: The circuit has as many elements as there are numbers, so it is not tested.",
    )
    small_misfit = (
        "circuit.small_misfit",
        "{what} misses the {model} circuit by {size} of |Z| (rms) beyond its noise. Each element's "
        "uncertainty includes that.",
    )
    misfit = (
        "circuit.misfit",
        "{what} does not follow the {model} circuit: it misses by {size} of |Z| (rms). It is "
        "furthest off at {where}, by {most}. The elements are those of the whole sweep, and their "
        "uncertainty includes the lack of fit.",
        "{remedy}",
    )
    band = (
        "circuit.band",
        "{what}: From {low} to {high}, which keeps {feature}, the {model} circuit fits within "
        "{tolerance} beyond the noise.",
        "Give [band={band}] for the elements of that band alone.",
    )
    no_band = (
        "circuit.no_band",
        "{what}: No band was found that keeps {feature} and fits within {tolerance}.",
    )
    richer = (
        "circuit.richer",
        "{what}: A richer circuit would change {elements}, and the interval is widened to cover "
        "that.",
        "Leave [-model] out to have the circuit chosen.",
    )
    chosen = (
        "circuit.chosen",
        "{what}: The circuit is {model}, with {elements}. {others}",
        Severity.detail,
    )
    undetermined = (
        "circuit.undetermined",
        "{what}: The sweep does not determine {elements}.",
        "Sweep where it matters, or choose a simpler circuit.",
    )
    nonlinear = (
        "circuit.nonlinear",
        "{what}: The interval of {elements} is only approximate, since the fit is too uncertain "
        "for a first-order (linear) propagation. That is what the flag nonlinear means. It says "
        "nothing of saturation, or of any other nonlinearity of the part.",
    )
    negative = (
        "circuit.negative",
        "{what}: The fit gives a negative {elements}.",
        "Check the circuit, the short and the open.",
    )
    far_resonance = (
        "circuit.far_resonance",
        "{what}: The resonance lies outside the sweep, and rests on the circuit alone.",
    )
    clock = (
        "circuit.clock",
        "{what}: The resonance, l and c rest on the meter's clock, whose error is left out. Each "
        "ppm of it moves the resonance by {step}.",
        Severity.detail,
    )


@dataclass(frozen=True)
class CircuitOptions:
    """The options of `Calibration.circuit`, other than the circuit itself."""

    interpolate: bool
    coverage: float | None
    k: float | None
    tolerance: float
    """Of |Z|: a larger lack of fit is flagged `inconsistent`. It changes no value."""


def checked_tolerance(given: float | str | None) -> float:
    """Return a user's tolerance as a fraction of |Z|, or the default."""
    tolerance = GOOD_FIT if given is None else parse_quantity(str(given), "")
    if not 0 <= tolerance < 1:
        raise InputError(
            f"tolerance is {given}.", "Give a fraction of |Z|, such as 2%.", id="circuit.tolerance"
        )
    return tolerance


@quiet
def fit_circuits(
    fit: Fit, readings: Readings, model: CircuitModel | None, options: CircuitOptions
) -> list[Circuit]:
    """Return a circuit for each device among the readings. Without a `model`, each gets its own."""
    result = correct_readings(
        fit, for_averaging(fit, readings), PAIRS["s_re-s_im"], options.interpolate
    )
    readings, has_value, found = result.origin.readings, ~np.isnan(result.z), []
    for name, rows in devices_of(readings).items():
        what, lost = f"'{name}'" if name else "The device", rows[~has_value[rows]]
        notes = list(result.notes)
        if lost.size:
            flags = listing(flags_among(result.flag_bits[lost]))
            notes.append(
                OfCircuit.left_out(what=what, count=counted(len(lost), "row"), flags=flags)
            )
        device = _Device(what, select_readings(readings, rows[has_value[rows]]), notes, options)
        gaps = unmeasured(fit, bool(result.is_far[rows].any()))
        circuit = device.circuit(fit, model)
        found.append(replace(circuit, name=name, left_out=gaps.left_out, assumed=gaps.assumed))
    return found


class _Choice(NamedTuple):
    """The fit that a device gets."""

    found: CircuitFit
    others: Sequence[str] = ()
    """The names of the circuits that fit about as well."""


def _fit_named(sweep: CorrectedSweep, model: CircuitModel) -> _Choice | None:
    """Return the fit of the circuit that the user has named, or None if none converges."""
    if (start := best_values(sweep.points.for_first_fit(), model)) is None:
        return None
    found = sweep.fitted(model, at_fundamental(sweep.points, model, start))
    return _Choice(found) if found else None


def _fit_chosen(sweep: CorrectedSweep) -> _Choice | None:
    """Return the fit of the circuit that is chosen, less the elements that it cannot determine.

    The choice knows only the noise. With the errors that the points share, an element's interval
    may still include zero, and it is then left out if the fit stays good. But a good fit keeps one
    lossy element if the part's loss is measured, however poorly that element describes the loss.
    """
    ranked = ranked_circuits(sweep.points)
    tried = (
        sweep.fitted(model, at_fundamental(sweep.points, model, values))
        for model, values, _ in ranked
    )
    fits = filter(None, tried)
    if (found := next(fits, None)) is None:
        return None
    if 0 < found.misfit.beyond_noise <= GOOD_FIT and not found.model.is_lossy.any():
        found = next(filter(_has_measured_loss, fits), found)
    others = [one.model.name for one in ranked]
    while found.misfit.beyond_noise <= GOOD_FIT and (model := _without_weakest(found)):
        simpler = sweep.fitted(model, values_for(model, found.model, found.values))
        if simpler is None or simpler.misfit.beyond_noise > GOOD_FIT:
            break
        found = simpler
    return _Choice(found, [name for name in dict.fromkeys(others) if name != found.model.name])


def _without_weakest(found: CircuitFit) -> CircuitModel | None:
    """Return the circuit less its least certain element, if that one's interval includes zero."""
    relative = np.nan_to_num(_half_widths(found) / found.values, nan=np.inf)
    relative[relative < 0] = np.inf
    weak = (at for at in np.argsort(-relative, kind="stable") if relative[at] >= 1)
    simpler = filter(None, (found.model.without(found.model.names[at]) for at in weak))
    return next((m for m in simpler if m.is_lossy.any() or not _has_measured_loss(found)), None)


def _has_measured_loss(found: CircuitFit) -> bool:
    """Return whether the interval of a lossy element excludes zero, the lack of fit aside."""
    is_measured = _half_widths(found.without_lack_of_fit()) < found.values
    return bool((is_measured & found.model.is_lossy).any())


def _covering_richer(found: CircuitFit) -> tuple[CircuitFit, Mask]:
    """Return the fit with intervals that cover what a richer circuit would make of its elements.

    Also return (p,) which elements that circuit moves beyond their present intervals.
    """
    shift = found.shift_by_richer_circuit()
    if not (is_moved := abs(shift) > _half_widths(found)).any():
        return found, is_moved
    # For a poor fit the first-order shift is rough, and the other intervals are wide already.
    is_good = found.misfit.beyond_noise <= GOOD_FIT
    return found.covering(shift if is_good else shift * is_moved), is_moved


def _half_widths(found: CircuitFit) -> Real:
    """Return half of each element's 95 % interval (p,), whatever coverage the user asked for."""
    return np.concatenate([one.u * coverage_factor(one.dof) for one in found.budgets.values()])


class _Device:
    """One device's readings, and the notes and flags that its circuit collects."""

    def __init__(
        self, what: str, readings: Readings, notes: list[Finding], options: CircuitOptions
    ) -> None:
        self.what, self.readings, self.notes, self.options = what, readings, notes, options
        self.frequency, self.bits = readings.frequency, 0

    def circuit(self, fit: Fit, model: CircuitModel | None) -> Circuit:
        """Return the device's circuit: the one that is named, or else one that is chosen."""
        if 2 * len(np.unique(self.frequency)) < (len(model.elements) if model else 2):
            return self._without_result(model)
        sweep = CorrectedSweep(fit, self.readings, self.options.interpolate)
        if (choice := _fit_named(sweep, model) if model else _fit_chosen(sweep)) is None:
            return self._without_result(model)
        found, is_chosen = choice.found, model is None
        if is_chosen:
            self._note_choice(choice)
        is_tested = 2 * len(self.frequency) > len(found.values)
        # With neither a calibration nor a data sheet, the residuals stand for the unknown noise.
        stood_for = Flag.incomplete if is_tested and "meter" in unmeasured(fit).left_out else 0
        self._inherit_flags(sweep.flag_bits & ~np.uint8(stood_for))
        if not is_tested:
            self._note(OfCircuit.untested)
        if not sweep.has_known_noise:
            self.bits |= Flag.incomplete
        is_poor = found.misfit.beyond_noise > self.options.tolerance
        if is_poor:
            self._note_misfit(found, is_chosen)
        elif found.misfit.beyond_noise:
            size = brief_fraction(found.misfit.beyond_noise)
            self._note(OfCircuit.small_misfit, model=found.model.name, size=size)
        found, is_moved = _covering_richer(found)
        if is_moved.any() and not (is_chosen or is_poor or found.model.is_resonator):
            self._note(OfCircuit.richer, elements=_listed(found.model, is_moved))
        if is_poor and is_chosen:
            self._offer_band(fit, found)
        return self._with_result(found, sweep.has_known_noise)

    def _note(self, kind: OfCircuit, **facts: Any) -> None:
        self.notes.append(kind(what=self.what, **facts))

    def _note_choice(self, choice: _Choice) -> None:
        model, close = choice.found.model, listing(choice.others)
        others = f"These fit about as well: {close}." if close else ""
        self._note(OfCircuit.chosen, model=model.name, elements=listing(model.names), others=others)

    def _inherit_flags(self, bits: Flags) -> None:
        """Give the circuit every flag that one of its corrected points has."""
        self.bits = int(np.bitwise_or.reduce(bits))
        for name in flag_names(self.bits):
            count = counted(int(np.count_nonzero(bits & Flag[name])), "row")
            self._note(OfCircuit.flagged, count=count, flags=name)

    def _note_misfit(self, found: CircuitFit, is_chosen: bool) -> None:
        """Flag the circuit. No band is advised here, since one might leave out what matters."""
        self.bits |= Flag.inconsistent
        worst, most = worst_stretch(found.sweep, found.model, found.values)
        if is_chosen:
            remedy = "Accept a larger misfit with [tolerance]."
        elif found.model.is_users_function:
            remedy = "This may be a local minimum: try another start, or another function."
        else:
            remedy = "Leave [-model] out to have a circuit chosen, and a band sought that fits."
        self._note(
            OfCircuit.misfit,
            model=found.model.name,
            size=brief_fraction(found.misfit.whole),
            most=brief_fraction(most),
            where=describe_sweep(self.frequency[worst]),
            remedy=advice(remedy),
        )

    def _offer_band(self, fit: Fit, whole: CircuitFit) -> None:
        """Note a band that fits, after fitting it just as the user would."""
        model, tolerance = whole.model, self.options.tolerance
        main = model.elements[model.main_position]
        facts = {
            "feature": "the resonance" if model.is_resonator else main.meaning,
            "tolerance": f"{100 * tolerance:g} %",
        }
        for edges in likely_bands(whole.sweep, model, whole.values, tolerance):
            low, high = (float(f"{edge:.{_BAND_DIGITS}g}") for edge in edges)
            rows = np.flatnonzero(~outside_band(self.frequency, low, high))
            readings = select_readings(self.readings, rows)
            choice = _fit_chosen(CorrectedSweep(fit, readings, self.options.interpolate))
            if choice and _confirms(_covering_richer(choice.found)[0], whole, tolerance):
                ends = [with_prefix(edge, "Hz", _BAND_DIGITS) for edge in (low, high)]
                facts |= {"low": ends[0], "high": ends[1], "band": ":".join(ends).replace(" ", "")}
                self._note(OfCircuit.band, model=choice.found.model.name, **facts)
                return
        self._note(OfCircuit.no_band, **facts)

    def _with_result(self, found: CircuitFit, has_known_noise: bool) -> Circuit:
        """Return the fit as users hold it, with its budgets at their coverage, and its flags."""
        model, points, options = found.model, found.sweep, self.options
        budgets = found.budgets
        if options.coverage is not None or options.k is not None:
            budgets = found.budgets_at(options.coverage, options.k)
        is_unknown = np.isnan([one.u[0] for one in budgets.values()])
        is_doubtful = self._flag_elements(found)
        if model.has_resonance:
            budgets = budgets | {RESONANCE: self._resonance(found, is_doubtful)}
        noise = np.sqrt(points.noise.major) / abs(reflection_slope(points.z, points.z0))
        flags = flag_names(self.bits)
        return Circuit(
            name="",
            model=model.name,
            values=dict(zip(model.names, found.values.tolist(), strict=True)),
            covariance=np.where(is_unknown | is_unknown[:, None], np.nan, found.covariance),
            budgets={name: replace(one, flags=flags) for name, one in budgets.items()},
            misfit=found.misfit.whole,
            flags=flags,
            notes=distinct(self.notes),
            frequency=self.frequency,
            z=points.z,
            fitted=model.impedance(points.s, found.values),
            noise=np.where(has_known_noise, noise, np.nan),
            named_model=None if model.is_users_function else model,
        )

    def _flag_elements(self, found: CircuitFit) -> Mask:
        """Flag what is wrong with single elements. Return (p,) which are not surely positive."""
        model, values = found.model, found.values
        is_undetermined = found.solution.is_singular | (_half_widths(found) >= abs(values))
        is_negative = (values < 0) & ~is_undetermined & (not model.is_users_function)
        for which, flag, kind in (
            (is_undetermined, Flag.undetermined, OfCircuit.undetermined),
            (is_negative, Flag.inconsistent, OfCircuit.negative),
            (found.is_nonlinear(), Flag.nonlinear, OfCircuit.nonlinear),
        ):
            if which.any():
                self.bits |= flag
                self._note(kind, elements=_listed(model, which))
        return is_undetermined | is_negative

    def _resonance(self, found: CircuitFit, is_doubtful: Mask) -> Budget:
        """Return the resonance's budget.

        Within the sweep, a resonance is seen, even if l and c are each unknown. Outside it, the
        resonance is known only if both of them are.
        """
        model, level = found.model, (self.options.coverage, self.options.k)
        budget = found.resonance_budget(*level)
        if not found.sweep.spans(hertz := budget.value[0]):
            if np.isnan(hertz) or is_doubtful[np.isin(model.names, ("l", "c"))].any():
                return self._unknown(RESONANCE, "Hz")
            self._note(OfCircuit.far_resonance)
        if budget.expanded[0] < _CLOCK_MATTERS * hertz:
            self._note(OfCircuit.clock, step=brief(1e-6 * hertz, "Hz"))
        return budget

    def _unknown(self, name: str, unit: str) -> Budget:
        """Return the budget of a quantity that has no value."""
        level = self.options.coverage, self.options.k
        return combine_rows(name, (name,), (unit,), np.array([np.nan]), [], *level)

    def _without_result(self, model: CircuitModel | None) -> Circuit:
        """Return a circuit flagged `singular`, with an empty cell for each element."""
        if count := len(np.unique(self.frequency)):
            circuit = f"No {model.name} circuit" if model else "No circuit"
            self._note(OfCircuit.no_result, circuit=circuit, points=counted(count, "frequency"))
        else:
            self._note(OfCircuit.no_points)
        units = dict(zip(model.names, model.units, strict=True)) if model else {}
        quantities = units | ({RESONANCE: "Hz"} if model and model.has_resonance else {})
        return Circuit(
            name="",
            model=model.name if model else "",
            values=dict.fromkeys(units, np.nan),
            covariance=np.full((len(units),) * 2, np.nan),
            budgets={name: self._unknown(name, unit) for name, unit in quantities.items()},
            misfit=np.nan,
            flags=flag_names(Flag.singular),
            notes=distinct(self.notes),
            frequency=np.zeros(0),
            z=np.zeros(0, complex),
            fitted=np.zeros(0, complex),
            noise=np.zeros(0),
        )


def _confirms(band: CircuitFit, whole: CircuitFit, tolerance: float) -> bool:
    """Return whether a band's fit is good, and agrees with that of the whole sweep.

    It must be the same kind of circuit, and determine all its elements. Its main element, and any
    resonance that it gives, must agree with the whole sweep's within their intervals. A coil's
    interval must also cover the inductance that the fit gives to the skin effect.
    """
    kinds = {(one.model.network, one.model.main_element) for one in (band, whole)}
    is_good = band.misfit.beyond_noise <= tolerance and (_half_widths(band) < band.values).all()
    if len(kinds) > 1 or not is_good or band.misfit.whole > _MOST_BAND_MISFIT * tolerance:
        return False
    compared = [[one.budgets[one.model.main_element] for one in (band, whole)]]
    main = compared[0][0]
    if skin_share(band.sweep, band.model, band.values) > main.expanded[0] / main.value[0]:
        return False
    if band.model.has_resonance and resonates_within(whole.sweep, whole.model, whole.values):
        compared.append([one.resonance_budget(None, None) for one in (band, whole)])
    return all(abs(a.value - b.value) <= np.hypot(a.expanded, b.expanded) for a, b in compared)


def _listed(model: CircuitModel, which: Mask) -> str:
    return listing(np.array(model.names)[which])
