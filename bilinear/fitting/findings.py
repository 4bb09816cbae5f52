"""Every note on a fit or its results: its id, its wording, its remedies and its severity.

The first remedy of a warning may be shown as the next step, so it must remove the cause.
"""

from bilinear.base.findings import Severity, Wording

WHAT_TO_MEASURE = "Read each standard twice, or at three frequencies, or add a fourth standard."


class OfFit(Wording):
    # Mistakes and failed tests.
    swapped = (
        "fit.swapped",
        "'{first}' and '{second}' may be swapped: the other way round, the fixture would be far "
        "nearer to a plain connection. A quarter-wave cable does the same.",
        "Check that '{first}' and '{second}' each have their own readings.",
        Severity.suspect,
    )
    sign_of_x = (
        "fit.sign_of_x",
        "Check the sign of X. {why}.",
        "If the meter gives -X, read standards and devices with -x=<column> in [columns].",
        Severity.suspect,
    )
    outlying_standard = (
        "fit.outlying_standard",
        "'{name}' disagrees with the others over the sweep. They agree to {others}. The fault may "
        "be the standard's, or that of the meter's range on which it is read.",
        "Check the value of '{name}' and measure it again, or fit with [exclude={name}].",
        "To tell which is at fault, measure another standard on that range. If the meter may be so "
        "far off, give its data sheet with [accuracy].",
        Severity.suspect,
    )
    too_nonlinear = (
        "fit.too_nonlinear",
        "A lack of fit above {most} is more likely a wrong value or name than the meter's fault.",
        "Check each standard's value and name. If the meter is known to be so nonlinear, accept "
        "that with [linearity=auto].",
        "Or give its data sheet with [accuracy].",
        Severity.suspect,
    )
    several_disagree = (
        "fit.several_disagree",
        "{names} disagree with the other standards, which agree far better among themselves.",
        "Check the values and names of {names}.",
        "If the meter is known to be so nonlinear, accept that with [linearity=auto].",
        Severity.suspect,
    )
    gain_beyond_data_sheet = (
        "fit.gain_beyond_data_sheet",
        "The fitted gain is {gain:.4g}, although the data sheet limits the meter's error to "
        "{limit}. A wrong value of a load would cause that, and would shift every result.",
        "Check each load's value and name. If the fixture itself scales impedances, state the "
        "meter's nonlinearity with [linearity] in place of [-accuracy].",
        Severity.suspect,
    )
    noisier_than_stated = (
        "fit.noisier_than_stated",
        "The readings are noisier than stated: {factors}.",
        "Leave [-noise] out of the fit, to have it measured.",
        Severity.suspect,
    )
    drift = (
        "fit.drift",
        "The meter's {what} {way} steadily through the rounds, by {rate} a round. Later devices "
        "will have moved further, which no uncertainty includes.",
        "Let the meter warm up, and measure the standards again.",
        "Or read a check standard beside the devices.",
        Severity.incomplete,
    )
    check_failed = (
        "fit.check_failed",
        "A check standard fails, so every result of this calibration is flagged.",
        "Check its value and its connection. If they are right, measure the standards again.",
        Severity.suspect,
    )
    rejected = (
        "fit.rejected",
        "Do not rely on this calibration: it fails its tests, and every result is flagged.",
        Severity.rejected,
    )
    lack_of_fit = (
        "fit.lack_of_fit",
        "The standards disagree by {size}, which is included as the meter's nonlinearity.",
        "It may come from the meter's ranges or from a certificate. To tell, hold one range and "
        "measure again, or measure a second standard of the same value: a range moves both alike.",
        Severity.unchecked,
    )
    little_left = (
        "fit.little_left",
        "Without {names}, little is left to test the fit. If the others share an error, it now "
        "passes unseen.",
        "Verify it with a check standard.",
        Severity.detail,
    )
    not_independent = (
        "fit.not_independent",
        "'{name}' was in the fit, so it is not an independent check.",
    )
    strict_check = (
        "fit.strict_check",
        "Some uncertainty is unknown, so the test is stricter than it should be.",
    )
    negative_resistance = (
        "fit.negative_resistance",
        "The resistance of {what} is negative beyond its uncertainty.",
        "If the part is passive, check the {end}: its own loss, or a poor contact, is taken off "
        "every reading.",
    )

    # Sources of uncertainty that are unknown, which give the flag `incomplete`.
    no_stray = (
        "fit.no_stray",
        "Nothing limits the part of the fixture that these standards cannot show.",
        "Fit with its limits as {syntax}, or measure {standards} too.",
        Severity.incomplete,
    )
    unknown_gain = (
        "fit.unknown_gain",
        "Without a load, the meter's own gain is unknown.",
        "Add a load, or fit with the meter's data sheet as [accuracy].",
        Severity.incomplete,
    )
    unmatched_ports = (
        "fit.unmatched_ports",
        "The fixture's ports are taken as matched. Their mismatch is an error of gain in |Z|.",
        "Fit with a limit on the sum of their reflections, such as [accuracy=5%]. Or measure three "
        "standards.",
        Severity.incomplete,
    )
    untested_term = (
        "fit.untested_term",
        "A fixed term has no uncertainty, and these standards cannot test it.",
        "Leave [-fix] out and fit three or more standards, or give the term an uncertainty.",
        Severity.incomplete,
    )
    overloaded_open = (
        "fit.overloaded_open",
        "'{name}' has no valid reading, as when the meter shows an open as overload.",
        "Read it as Cp-G or G-B. Or leave it out with [exclude={name}], and limit the shunt branch "
        "with [stray].",
        Severity.incomplete,
    )
    unseen_noise = (
        "fit.unseen_noise",
        "The residuals do not show the noise of every standard, and a meter's noise differs "
        "between them.",
        "{advice}",
        "Or state it with [noise], or give the meter's data sheet with [accuracy].",
        Severity.incomplete,
    )
    unknown_noise = (
        "fit.unknown_noise",
        "The standards fit exactly, so nothing shows the meter's noise.",
        "State it with [noise]. Or read each standard twice, or add a fourth standard.",
        Severity.incomplete,
    )
    partly_known = (
        "fit.partly_known",
        "Some standards have an uncertainty, and others have none.",
        "Give every standard's uncertainty in both parts, with 0 for one that is exact.",
        Severity.incomplete,
    )
    no_limit = (
        "fit.no_limit",
        "The data sheet gives no limit for some readings, so their uncertainty is incomplete.",
        "Add a row for them to [accuracy].",
        Severity.incomplete,
    )
    check_undecided = (
        "fit.check_undecided",
        "A check standard could not be judged in full, so every result of this calibration is "
        "flagged.",
        "Measure the check standard again where it has no reading.",
        Severity.incomplete,
    )
    missing_reading = (
        "fit.missing_reading",
        "Where a reading is missing, no standard is redundant, and nothing limits the meter's "
        "nonlinearity.",
        "Measure the missing readings again, or give the meter's data sheet with [accuracy].",
        Severity.incomplete,
    )
    left_out_by_record = (
        "fit.left_out_by_record",
        "This calibration was saved with these sources left out of its uncertainty: {sources}.",
        "Fit it again. That assumes a size for each, or takes the one that you state.",
        Severity.incomplete,
    )
    no_reading_u = (
        "fit.no_reading_u",
        "The standards' readings came with their own uncertainties, and some of these do not.",
        "Give these readings u_ columns too, or fit again with [noise].",
        Severity.incomplete,
    )
    unknown_meter = (
        "fit.unknown_meter",
        "Nothing is known of the meter's own error.",
        "Give its data sheet with [accuracy] in place of [-ideal], or use a calibration.",
        Severity.incomplete,
    )
    far_from_residuals = (
        "fit.far_from_residuals",
        "A device lies far from the standards whose residuals gave the meter's noise.",
        "Fit again with a standard like the device, or with [noise].",
        Severity.incomplete,
    )
    unbounded_far = (
        "fit.unbounded_far",
        "Nothing limits the meter's nonlinearity at a device that is unlike every load.",
        "Fit again with a standard like the device, or with the data sheet as [accuracy].",
        Severity.incomplete,
    )
    noisy_reading = (
        "fit.noisy_reading",
        "Some readings show more noise than the calibration states.",
        "Fit again and leave [-noise] out, to have it measured.",
        Severity.incomplete,
    )
    coarse_interpolation = (
        "fit.coarse_interpolation",
        "The calibrated frequencies are too few or too far apart to show the error of "
        "interpolating.",
        "Calibrate at the readings' own frequencies.",
        Severity.incomplete,
    )
    mean_without_invalid = (
        "fit.mean_without_invalid",
        "The means are taken without {count}. Such a mean cannot pass a limit.",
        "Measure it again, or delete the row.",
    )
    no_floor = (
        "fit.no_floor",
        "The stated noise has no {terms} term, so it falls to nothing towards {ends}, as no "
        "meter's does. The uncertainty of a device that depends on that floor is too small.",
        "Add it to [noise].",
    )

    # What is assumed, or left out.
    assumed = "fit.assumed", "{source} ({detail}).", "{remedy}", Severity.unchecked
    left_out = "fit.left_out", "{source} ({detail}).", "{remedy}", Severity.unchecked
    largest_assumption = (
        "fit.largest_assumption",
        "{share} % of the variance is assumed for {what}: {detail}.",
        "{remedy}",
        Severity.incomplete,
    )
    beyond_standards = (
        "fit.beyond_standards",
        "The meter's nonlinearity was measured on loads that are far from {what} in {respect}. "
        "There it may be larger, so it {outcome}.",
        "Add a standard like the device.",
    )
    offset_impedance = (
        "fit.offset_impedance",
        "The offset of {names} is taken as a 50 ohm line, although z0 is {z0:g} ohm.",
        "Give offset_impedance in the kit.",
    )
    pair_of_numbers = (
        "fit.pair_of_numbers",
        "Each of these numbers is taken as a reading in ohms; the pair is that of the results.",
        "For two numbers of a pair, give Readings.from_pair(a, b, pair, frequency=...).",
    )
    compensation = "fit.compensation", "This is {name} compensation. {one_more}.", Severity.detail
    unused_reading_u = (
        "fit.unused_reading_u",
        "The readings' own uncertainties are not used under the residual model.",
    )
    unused_redundancy = (
        "fit.unused_redundancy",
        "With a stated noise, the redundant standards test the meter's nonlinearity, and do not "
        "add it to the uncertainty.",
        "To estimate it from them, give [linearity=auto].",
        Severity.detail,
    )
    unplanned_reading = (
        "fit.unplanned_reading",
        "The device's own reading is left out, as the fit had no [noise].",
    )

    # What the readings show of the noise.
    noisy_standard = (
        "fit.noisy_standard",
        "'{name}' is up to {factor} times as noisy as the noise model, and is weighted so.",
    )
    quieter_than_stated = (
        "fit.quieter_than_stated",
        "The stated noise is about {factor} times what the readings show, so the uncertainties may "
        "be too large and the tests weak.",
        "Leave [-noise] out to have it measured.",
    )
    spike = (
        "fit.spike",
        "The reading of {what} at {at} is a spike. {outcome}.",
        "Measure it again for a better result.",
    )
    more_spikes = "fit.more_spikes", "There are spikes in {count} more sweeps."
    bad_sweep = (
        "fit.bad_sweep",
        "Sweep {number} of {what} is far from its repeats, as if badly connected. {outcome}.",
        "Leave it out, or measure it again.",
    )
    spurs = (
        "fit.spurs",
        "At {at} the meter is up to {factor} times as noisy, as from mains hum. {outcome}.",
    )
    steps = (
        "fit.steps",
        "The sweep of {what} steps just below {at}, as where a meter changes range or band. The "
        "error of a range counts as the meter's nonlinearity.",
    )
    correlated_noise = (
        "fit.correlated_noise",
        "The noise is correlated over about {points:g} points, as when a meter smooths. Each "
        "result and circuit allows for that; a mean of cal.inputs or of a GTC archive over "
        "neighbouring frequencies does not.",
    )
    correlated_repeats = (
        "fit.correlated_repeats",
        "Successive readings are correlated, as when a meter shows a running average, so {count} "
        "of them are worth about {worth:.1f} independent ones.",
    )
    noisy_device = (
        "fit.noisy_device",
        "The sweep of {what} scatters up to {factor} times as much as the {noise}, so {outcome}.",
    )
    as_repeats = (
        "fit.as_repeats",
        "Rows of {what} at one frequency are taken as repeats of one device. Their scatter is up "
        "to {factor} times the {noise}, so {outcome}.",
        "If they are different parts, say what tells them apart: [names] takes a heading, or row.",
    )
    changing_device = (
        "fit.changing_device",
        "The repeated readings of {what} differ by far more than noise, so they are taken as "
        "different parts or states.",
    )
    last_digit = (
        "fit.last_digit",
        "The last digit of some readings is coarser than the noise, and is in their uncertainty.",
        Severity.detail,
    )
