"""What fitting a circuit can find, and its wording."""

from bilinear.notes import Wording


class Found(Wording):
    no_result = (
        "{what}: The {model} circuit cannot be fitted to {points}. Check the model and the sweep."
    )
    left_out = "{what}: {count} without a result ({flags}) left out of the fit."
    flagged = "{what}: The fit uses {count} flagged {flags}, and so has the flag too."
    untested = "{what}: The circuit has as many elements as there are numbers, so it is not tested."
    misfit = (
        "{what} does not follow the {model} circuit: it misses by {size} of |Z| (rms). It is "
        "furthest outside its noise at {where}, by {most}. Choose another circuit, or leave those "
        "frequencies out with --band."
    )
    undetermined = (
        "{what}: The sweep does not determine {elements}. Sweep where it matters, or choose a "
        "simpler circuit."
    )
    negative = (
        "{what}: The fit gives a negative {elements}. Check the circuit, the short and the open."
    )
    far_resonance = "{what}: The resonance lies outside the sweep, and rests on the circuit alone."
