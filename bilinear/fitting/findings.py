"""Every note on a fit or its results: its kind, its facts and its wording."""

from bilinear.base.findings import Severity, Wording

WHAT_TO_MEASURE = "Read each standard twice, or at three frequencies, or add a fourth standard."


class OfFit(Wording):
    swapped = (
        "fit.swapped",
        "'{first}' and '{second}' may be swapped: the other way round, the fixture would be far "
        "nearer to a plain connection. A quarter-wave cable does the same.",
        "Check their names.",
    )
    little_left = (
        "fit.little_left",
        "Without {names}, little is left to test the fit. If the others share an error, it now "
        "passes unseen.",
        "Verify it with a check standard.",
    )
    offset_impedance = (
        "fit.offset_impedance",
        "The offset of {names} is taken as a 50 ohm line, although z0 is {z0:g} ohm.",
        "Give offset_impedance in the kit.",
    )
    unused_reading_u = (
        "fit.unused_reading_u",
        "The readings' own uncertainties are not used under the residual model.",
    )
    unseen_noise = (
        "fit.unseen_noise",
        "The residuals do not show the noise of every standard, and a meter's noise differs "
        "between them.",
        "{advice}",
        "Or state it with [noise], or give the meter's data sheet with [accuracy].",
    )
    unused_redundancy = (
        "fit.unused_redundancy",
        "With a stated noise, the redundant standards test the meter's nonlinearity, and do not "
        "add it to the uncertainty.",
        "To estimate it from them, give [linearity=auto].",
    )
    left_out_by_record = (
        "fit.left_out_by_record",
        "This calibration was saved with these sources left out of its uncertainty: {sources}.",
        "Fit it again. That assumes a size for each, or takes the one that you state.",
        Severity.incomplete,
    )
    largest_assumption = (
        "fit.largest_assumption",
        "{share} % of the variance is assumed for the {source}: {detail}.",
        "{remedy}",
    )
    drift = (
        "fit.drift",
        "The meter's {what} {way} steadily through the rounds, by {rate} a round. Later devices "
        "will have moved further, which no uncertainty includes.",
        "Let the meter warm up, or read a check standard beside the devices.",
    )
    beyond_standards = (
        "fit.beyond_standards",
        "The meter's nonlinearity was measured on loads that are far from {what} in {respect}. "
        "There it may be larger, so it {outcome}.",
        "Add a standard like the device.",
    )
    no_limit = (
        "fit.no_limit",
        "The data sheet gives no limit for some readings, so their uncertainty is incomplete.",
        "Add a row for them to [accuracy].",
    )
    no_floor = (
        "fit.no_floor",
        "The stated noise has no {terms} term, so it falls to nothing towards {ends}, as no "
        "meter's does. The uncertainty of a device that depends on that floor is too small.",
        "Add it to [noise].",
    )
    noisy_standard = (
        "fit.noisy_standard",
        "'{name}' is up to {factor} times as noisy as the law, and is weighted so.",
    )
    noisier_than_stated = (
        "fit.noisier_than_stated",
        "The readings are noisier than stated: {factors}.",
        "Leave [-noise] out to have it measured.",
    )
    quieter_than_stated = (
        "fit.quieter_than_stated",
        "The stated noise is about {factor} times what the readings show, so the uncertainties may "
        "be too large and the tests blunt.",
        "Leave [-noise] out to have it measured.",
    )
    spike = (
        "fit.spike",
        "The reading of {what} at {at} is wild. {outcome}.",
        "Measure it again for a better result.",
    )
    bad_sweep = (
        "fit.bad_sweep",
        "Sweep {number} of {what} is far from its repeats, as if badly connected. {outcome}.",
        "Leave it out, or measure it again.",
    )
    more_spikes = "fit.more_spikes", "There are wild points in {count} more sweeps."
    spurs = (
        "fit.spurs",
        "At {at} the meter is up to {factor} times as noisy, as from mains hum. {outcome}.",
    )
    steps = (
        "fit.steps",
        "The sweep of {what} steps just below {at}, as where a meter changes range or band. A "
        "change of range needs the linearity.",
    )
    correlated_noise = (
        "fit.correlated_noise",
        "The noise is correlated over about {points:g} points, as when a meter smooths. Each "
        "result and circuit allows for that; a mean of cal.inputs or of a GTC archive over "
        "neighbouring frequencies does not.",
    )
    noisy_device = (
        "fit.noisy_device",
        "The roughness of {what} is up to {factor} times the {noise}, so {outcome}.",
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
    mean_without_invalid = (
        "fit.mean_without_invalid",
        "The means are taken without {count}. Such a mean cannot pass a limit.",
        "Measure it again, or delete the row.",
    )
    last_digit = (
        "fit.last_digit",
        "The last digit of some readings is coarser than the noise, and is charged.",
    )
    compensation = "fit.compensation", "This is {name} compensation. {one_more}."
    no_stray = (
        "fit.no_stray",
        "What the standards cannot show has no uncertainty.",
        "Give its limits as {syntax}.",
    )
    sign_of_x = (
        "fit.sign_of_x",
        "Check the sign of X. {why}.",
        "If the meter gives -X, read standards and devices with -x=<column> in [columns].",
    )
    overloaded_open = (
        "fit.overloaded_open",
        "If the meter shows '{name}' as overload, read it as Cp-G or G-B.",
        "Or leave it out with [exclude={name}], and limit the shunt branch with [stray].",
    )
    negative_resistance = (
        "fit.negative_resistance",
        "The resistance of {what} is negative beyond its uncertainty.",
        "If the part is passive, check the {end}: its own loss, or a poor contact, is taken off "
        "every reading.",
    )
    pair_of_numbers = (
        "fit.pair_of_numbers",
        "Each of these numbers is taken as a reading in ohms; the pair is that of the results.",
        "For two numbers of a pair, give Readings.from_pair(a, b, pair, frequency=...).",
    )
    unknown_gain = (
        "fit.unknown_gain",
        "Without a load, the meter's own gain is unknown.",
        "Add a load, or state [accuracy].",
    )
    untested_term = (
        "fit.untested_term",
        "A fixed term has no uncertainty, and these standards cannot test it.",
        "Add a standard, or leave [-fix] out.",
    )
    unplanned_reading = (
        "fit.unplanned_reading",
        "The device's own reading is left out, as the fit had no [noise].",
    )
    not_independent = (
        "fit.not_independent",
        "'{name}' was in the fit, so it is not an independent check.",
    )
    strict_check = (
        "fit.strict_check",
        "Some uncertainty is unknown, so the test is stricter than it should be.",
    )
    lack_of_fit = (
        "fit.lack_of_fit",
        "The standards disagree by {size}, and none can be singled out. That may be the meter's "
        "ranges or a certificate.",
        "To tell, hold one range and measure again, or measure a second standard of the same "
        "value: a range moves both alike.",
    )
    too_nonlinear = (
        "fit.too_nonlinear",
        "A misfit above {most} is likelier a wrong value or name than the meter.",
        "If the meter is known to be so, give its data sheet with [accuracy], or accept any "
        "misfit with [linearity=auto].",
    )
    outlying_standard = (
        "fit.outlying_standard",
        "'{name}' disagrees with the others over the sweep. They agree to {others}. The fault may "
        "be the standard's, or that of the meter's range on which it is read.",
        "To tell, measure another standard on that range. If the meter may be so far off, give its "
        "data sheet with [accuracy].",
    )
    several_disagree = (
        "fit.several_disagree",
        "{names} disagree with the other standards, which agree far better among themselves.",
        "Check their values and names.",
        "If the meter is known to be so nonlinear, accept that with [linearity=auto].",
        Severity.suspect,
    )
    gain_beyond_data_sheet = (
        "fit.gain_beyond_data_sheet",
        "The fitted gain is {gain:.4g}, although the data sheet limits the meter's error to "
        "{limit}. Unless the fixture scales impedances, a load's value is wrong, and so is every "
        "result.",
        "Check each load's value and name.",
        Severity.suspect,
    )
    correlated_repeats = (
        "fit.correlated_repeats",
        "Successive readings are correlated, as when a meter shows a running average, so {count} "
        "of them are worth about {worth:.1f} independent ones.",
    )
    check_failed = (
        "fit.check_failed",
        "A check standard fails, so every result of this calibration is flagged.",
    )
    rejected = (
        "fit.rejected",
        "Do not rely on this calibration: it fails its tests, and every result is flagged.",
        Severity.rejected,
    )
