"""The method of Judish and Jones, NBSIR 84-3016 (1984), and nothing else.

Read it in this order. Equation numbers are the report's.

- `transform`: the model Γ₁ = (αΓ₂ + β)/(γΓ₂ + 1), its inverse and their derivatives.
- `least_squares`: the estimates of α, β and γ. It uses `qr`, and `constraints` for a fit with
  fewer than three standards.
- `propagation`: their covariance, the correction of a reading, and its uncertainty.
- `with_lmfit`: the same problem in lmfit, as a fallback.

These modules take and give arrays. They know nothing of files, options, findings or flags.
"""
