"""Every note on a circuit: its kind, its facts and its wording."""

from bilinear.findings import Wording


class OfCircuit(Wording):
    no_result = (
        "{what}: {circuit} can be fitted to {points}.",
        "Check the model and the sweep.",
    )
    left_out = "{what}: {count} without a result ({flags}) left out of the fit."
    flagged = "{what}: The fit uses {count} flagged {flags}, and so has the flag too."
    untested = "{what}: The circuit has as many elements as there are numbers, so it is not tested."
    small_misfit = (
        "{what} misses the {model} circuit by {size} of |Z| (rms) beyond its noise. Each element's "
        "uncertainty includes that."
    )
    misfit = (
        "{what} does not follow the {model} circuit: it misses by {size} of |Z| (rms). It is "
        "furthest off at {where}, by {most}.",
        "{remedy}",
    )
    band = (
        "{what}: No circuit fits the whole sweep within {tolerance}. One does from {low} to "
        "{high}, and the elements are from that band.",
        "Give [band={band}] to fit and test that band alone.",
    )
    no_band = "{what}: No circuit fits within {tolerance}, even over a fifth of the sweep."
    richer = (
        "{what}: A richer circuit would change {elements}, and the interval is widened to cover "
        "that.",
        "Leave [-model] out to have the circuit chosen.",
    )
    chosen = "{what}: The circuit is {model}, with {elements}. {others}"
    undetermined = (
        "{what}: The sweep does not determine {elements}.",
        "Sweep where it matters, or choose a simpler circuit.",
    )
    negative = (
        "{what}: The fit gives a negative {elements}.",
        "Check the circuit, the short and the open.",
    )
    far_resonance = "{what}: The resonance lies outside the sweep, and rests on the circuit alone."
    clock = (
        "{what}: The resonance, l and c rest on the meter's clock, whose error is left out. Each "
        "ppm of it moves the resonance by {step}."
    )
