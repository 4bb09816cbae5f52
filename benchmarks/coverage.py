"""The coverage of nominal 95 % intervals, where the noise is what the model assumes.

Each trial is one frequency of a sweep.
"""

import numpy as np

import bilinear as bl
from benchmarks.simulated import TEN, anisotropic_u, noisy, normal, shown

DEVICES = np.array([30 + 20j, 2 - 90j])
KITS = {
    "3 standards, each read 4 times": np.repeat([0, 1, 4], 4),
    "4 standards": np.array([0, 1, 4, 8]),
    "10 standards": np.arange(10),
}
MODELS = {
    "stated": (0.94, 0.96),
    "residual, exact standards": (0.94, 0.96),
    "residual, uncertain standards": (0.93, 1.0),
}
"""The range that the coverage must lie in."""
NOISE = 3e-4


def coverage(model: str, kit: str, trials: int, seed: int = 1984) -> np.ndarray:
    """Return the coverage of R and X of each device. Standards are as uncertain as readings."""
    rng, which = np.random.default_rng(seed), KITS[kit]
    frequency = 1e3 * np.arange(1, trials + 1)
    u_value = None if "exact" in model else anisotropic_u(TEN, NOISE)[:, ::-1]
    truth = TEN + normal(rng, (trials, 10), (0, 0) if u_value is None else u_value)
    clean = shown(truth)[:, which], shown(np.tile(DEVICES, (trials, 1)))
    if model == "stated":
        u = [anisotropic_u(z, NOISE) for z in clean]
        readings = [z + normal(rng, z.shape, size) for z, size in zip(clean, u, strict=True)]
    else:
        u, readings = [None, None], [noisy(rng, z, NOISE) for z in clean]
    standards = bl.Standards(
        frequency,
        TEN[which],
        readings[0],
        names=[str(i) for i in which],
        u_value=None if u_value is None else u_value[which],
        u_reading=u[0],
    )
    result = bl.fit(standards, noise=None if model == "stated" else "residual", ideal=True).correct(
        readings[1], frequency[:, None], u=u[1]
    )
    wanted = np.tile(np.stack([DEVICES.real, DEVICES.imag], axis=1), (trials, 1))
    return (abs(result.values - wanted) <= result.expanded()).reshape(trials, -1).mean(axis=0)


def main() -> None:
    print("| noise model | standards | coverage |\n|---|---|---|")
    for model in MODELS:
        for kit in KITS:
            covered = coverage(model, kit, 10_000)
            print(f"| {model} | {kit} | {100 * covered.min():.1f} to {100 * covered.max():.1f} % |")


if __name__ == "__main__":
    main()
