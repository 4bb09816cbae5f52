"""Estimates of the meter's noise and nonlinearity, from standards and from devices under test.

Start at `choice`, which picks the models. From there:

- `of_standards` measures the noise from the `evidence` in the standards' readings, and
  `of_devices` finds where a device's readings are noisier than that.
- The evidence comes from `repeats`, or from the `roughness` of one sweep, which uses `differences`
  and sets `disturbances` aside. `correlation` and `resolution` allow for smoothing and rounding.
- `variance_estimates` fits the variance function to the evidence, and tests one against the other.
- `nonlinearity` estimates what the standards' lack of fit holds beyond the noise.
"""
