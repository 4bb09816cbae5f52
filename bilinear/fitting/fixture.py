"""The error terms as a circuit or as a line, which the person at the meter can recognise.

Any bilinear transform is a gain g, a series impedance Zs and a shunt admittance Yo:

    Z₁ = g·(Zs + 1/(Yo + 1/Z₂))

Behind a long cable those mean little, so it is described by its delay and loss instead.
"""

import numpy as np

from bilinear.base.arrays import Complex, Real, quiet
from bilinear.core import transform
from bilinear.fitting.solution import Solution
from bilinear.gum.covariance import Covariance

FIXTURE_UNITS = {
    "series_r": "ohm",
    "series_l": "H",
    "shunt_g": "S",
    "shunt_c": "F",
    "gain": "",
    "phase": "deg",
}
LINE_UNITS = {"delay": "s", "loss": "dB", "directivity": "", "source_match": ""}
_LEAST_STRAYS = {"series_l": 1e-9, "shunt_c": 1e-13}
"""Henries and farads: about what a meter's own compensation may overshoot by."""
_CLEARLY = 5.0
"""A negative element counts from this many times that, or its uncertainty if that is larger."""
_LONGEST_LUMPED = 0.3
"""Radians of line. Here a series and a shunt element are off by about 3 %."""


def linearised_fixture(fit: Solution) -> dict[str, tuple[Real, Complex]]:
    """Return each element's values (F,), and c (3, F) such that it moves by Re(c·δ(α, β, γ)).

    With D = 1 + α − β − γ and t = α − βγ, the elements are

        g = 4t/D²        Yo = (1 − α − β + γ)/(z0·D)        Zs = z0·(1 − α + β − γ)·D/(4t)
    """
    alpha, beta, gamma = fit.terms
    omega, z0 = 2 * np.pi * fit.frequency, fit.z0
    d, tracking = 1 + alpha - beta - gamma, transform.tracking(fit.terms)
    by_d, by_tracking = np.array([[1], [-1], [-1]]) / d, _by_tracking(fit) / tracking
    gain = 4 * tracking / d**2
    shunt = (1 - alpha - beta + gamma) / (z0 * d)
    series = z0 * (1 - alpha + beta - gamma) * d / (4 * tracking)
    by_gain = by_tracking - 2 * by_d
    by_shunt = np.array([[-1], [-1], [1]]) / (z0 * d) - shunt * by_d
    by_series = np.array([[-1], [1], [-1]]) * z0 * d / (4 * tracking) + series * (
        by_d - by_tracking
    )
    return {
        "series_r": (series.real, by_series),
        "series_l": (series.imag / omega, -1j * by_series / omega),
        "shunt_g": (shunt.real, by_shunt),
        "shunt_c": (shunt.imag / omega, -1j * by_shunt / omega),
        "gain": (abs(gain), abs(gain) * by_gain),
        "phase": (np.angle(gain, deg=True), -1j * np.degrees(1) * by_gain),
    }


@quiet
def fixture_elements(fit: Solution) -> dict[str, Real]:
    """Return the elements (F,) by the keys of `FIXTURE_UNITS`, each with its `u_` key."""
    each = linearised_fixture(fit).items()
    return _with_u_keys(**{name: (value, _spread(fit, by)[0]) for name, (value, by) in each})


@quiet
def is_long_line(fit: Solution) -> bool:
    """Return whether, somewhere in the sweep, the circuit's elements would mean nothing.

    A line of θ radians has Zs·Yo = sin²θ in size, and a phase that follows the line's.
    """
    found, omega = fixture_elements(fit), 2 * np.pi * fit.frequency
    series = np.hypot(found["series_r"], omega * found["series_l"])
    shunt = np.hypot(found["shunt_g"], omega * found["shunt_c"])
    length = np.fmax(np.sqrt(series * shunt), abs(np.radians(found["phase"])))
    return bool((length > _LONGEST_LUMPED).any())


@quiet
def has_negative_strays(fit: Solution) -> bool:
    """Return whether both L and C lie clearly below 0 at the top of the sweep."""
    top = np.where(fit.converged, fit.frequency, 0).argmax()
    alpha, beta, gamma = fit.terms[:, top]
    # Yo alone is quick to work out, and is mostly enough to say no.
    if not ((1 - alpha - beta + gamma) / (1 + alpha - beta - gamma)).imag < 0:
        return False
    found = fixture_elements(fit)
    below = [
        found[key][top] < -_CLEARLY * np.fmax(found[f"u_{key}"][top], least)
        for key, least in _LEAST_STRAYS.items()
    ]
    return all(below) and not is_long_line(fit)


@quiet
def line_figures(fit: Solution) -> dict[str, Real]:
    """Return the one-way delay and loss of the tracking α − βγ, and |β| and |γ|.

    The keys are those of `LINE_UNITS`, each with its `u_` key.
    """
    (_, beta, gamma), tracking = fit.terms, transform.tracking(fit.terms)
    omega, own = 2 * np.pi * fit.frequency, np.eye(3)[..., None]
    u_size, u_angle = _spread(fit, _by_tracking(fit) / tracking)
    return _with_u_keys(
        delay=(-_whole_phase(tracking, omega) / (2 * omega), u_angle / (2 * omega)),
        loss=(-10 * np.log10(abs(tracking)), 10 / np.log(10) * u_size),
        directivity=(np.abs(beta), _spread(fit, own[1] * np.exp(-1j * np.angle(beta)))[0]),
        source_match=(np.abs(gamma), _spread(fit, own[2] * np.exp(-1j * np.angle(gamma)))[0]),
    )


def _whole_phase(tracking: Complex, omega: Real) -> Real:
    """Return the unwrapped phase that is 0 at 0 Hz; NaN if the sweep cannot count its turns."""
    phase, order = np.full(len(omega), np.nan), np.argsort(omega)
    order = order[np.isfinite(tracking[order])]
    followed = np.unwrap(np.angle(tracking[order]))
    if len(order) >= 3 and abs(np.diff(followed)).max() < 0.8 * np.pi:
        low = slice(max(3, len(order) // 4))
        at_dc = np.polyfit(omega[order][low] / omega.max(), followed[low], 1)[1]
        turns = 2 * np.pi * np.round(at_dc / (2 * np.pi))
        # A receiver may add a constant phase, which is no delay.
        phase[order] = followed - (turns if abs(at_dc - turns) < _LONGEST_LUMPED else at_dc)
    return phase


def _by_tracking(fit: Solution) -> Complex:
    """Return ∂(α − βγ)/∂(α, β, γ), shape (3, F)."""
    alpha, beta, gamma = fit.terms
    return np.stack([np.ones_like(alpha), -gamma, -beta])


def _spread(fit: Solution, by_terms: Complex) -> Real:
    """Return (2, F) the standard uncertainties of Re w and Im w, from ∂w/∂(α, β, γ) (3, F)."""
    # A covariance would cancel where the terms are nearly dependent, and components do not.
    moved = [
        np.einsum("t...,tk...->k...", by_terms, one.components)
        for one in fit.term_sources_by_estimate
    ]
    return np.where(fit.has_covariance, Covariance.of(np.concatenate(moved)).u.T, np.nan)


def _with_u_keys(**figures: tuple[Real, Real]) -> dict[str, Real]:
    values = {name: value for name, (value, _) in figures.items()}
    return values | {f"u_{name}": u for name, (_, u) in figures.items()}
