"""The significance level of each test: how often it may raise a false alarm on a sound bench."""

INCONSISTENT_LEVEL = 0.001
"""A fit, a sweep or a circuit fails. This flags results, so it must be rare in a long sweep."""
OUTLIER_LEVEL = 0.01
"""A standard disagrees at one frequency. It only names a suspect, and changes no number."""
CULPRIT_LEVEL = 0.02
"""One standard is blamed for a misfit over the sweep. Few dof make this test blunt."""
OWN_NOISE_LEVEL = 0.003
"""A standard is noisier than the law, or its repeats have an offset. That costs it its dof."""
DEVICE_NOISE_LEVEL = 0.01
"""A device is noisier than the law. A false alarm only widens its own interval a little."""
UNEVEN_LEVEL = 0.05
"""An excess of noise differs along its sweep. A false alarm only costs degrees of freedom."""
SHAPE_LEVEL = 0.01
"""The residuals are too small for a short sweep's roughness to be noise. They take its place."""
DRIFT_LEVEL = 0.003
"""The gain or the phase has a trend through the rounds. Every result then says so."""
RICHER_LEVEL = 0.05
"""A richer circuit fits better, so that an element's interval must cover what that makes of it."""
WILD_LEVEL = 1e-5
"""A sweep has a wild point. A job has many sweeps, and each such point is named to the user."""
ACTIVE_LEVEL = 1e-4
"""A resistance is negative. A lossless part's sweep stays above this."""
CONSISTENCY_LEVEL = 0.05
"""Laboratories disagree. It is the level that key comparisons use (Cox, Metrologia 39, 2002)."""

LEAST_EXCESS = 1.5
"""Of a variance over the expected. A smaller one fails no test, however sure it is: no noise law is
known better at every point, and 95 % intervals still hold 89 %."""
