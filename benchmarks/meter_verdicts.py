"""How often a meter with range errors passes against its data sheet."""

from collections import Counter

import numpy as np

import bilinear as bl
from benchmarks.benches import Bench, Part, ohms, with_certificates

LIMIT = 5e-4
SPOTS = np.array([1e3, 1e4, 1e5])
KITS: dict[str, list[Part]] = {
    "five resistors": [10, 100, 1e3, 1e4, 1e5],
    "five resistors and two capacitors": [10, 100, 1e3, 1e4, 1e5, "1e-7 F", "1e-8 F"],
}
TRIALS = 200


def worst_error(bench: Bench, kit: list[Part]) -> float:
    """The true one, in size or in phase, over all passive devices within the loads' span."""
    sizes = abs(np.array([ohms(part, bench.frequency) for part in kit]))
    worst = 0.0
    for size in np.geomspace(sizes.min(axis=0), sizes.max(axis=0), 17):
        for phase in np.radians(np.linspace(-90, 90, 13)):
            error = np.log(bench.clean(z := size * np.exp(1j * phase)) / z)
            worst = max(worst, abs(error.real).max(), abs(error.imag).max())
    return worst


def verdicts(kit: list[Part], share: float, sweeps: int) -> Counter[str]:
    """Each meter's gain, ranges and residual strays are scaled until its worst is this share."""
    bench, found = Bench(SPOTS, noise=(5e-6, 2e-5, 1e-11)), Counter[str]()
    for _ in range(TRIALS):
        draw, ranges = bench.rng.normal(size=6), bench.rng.normal(size=(7, 2)) @ [0.3, 0.3j]
        scale = LIMIT
        for _ in range(2):
            bench.gain, bench.range_errors = 1 + scale * (draw[:2] @ [1, 1j]), scale * ranges
            bench.series = tuple(scale * draw[2:4] * (5, 8e-6))
            bench.shunt = tuple(scale * draw[4:] * (5e-6, 8e-12))
            scale *= share * LIMIT / worst_error(bench, kit)
        found[
            bl.check_meter(with_certificates(bench, kit, 10e-6, sweeps), LIMIT, ideal=True).verdict
        ] += 1
    return found


def main() -> None:
    print(
        "| standards | rounds | worst error | pass | undecided | fail |\n|---|---|---|---|---|---|"
    )
    for name, kit in KITS.items():
        for sweeps in (1, 3):
            for share in (1 / 3, 1.02):
                found = verdicts(kit, share, sweeps)
                shares = (f"{100 * found[v] / TRIALS:.1f} %" for v in ("pass", "undecided", "fail"))
                cells = name, str(sweeps), f"{100 * share:.0f} % of the limit", *shares
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
