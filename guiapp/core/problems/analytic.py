"""Test functions with a formula. Section numbers are those of Beck and Guillas (2016)."""

from functools import partial

import numpy as np
from scipy.special import factorial

from guiapp.core.checks import Array
from guiapp.core.problems.base import Problem, define


def _branin(X: Array) -> Array:
    """Section 3.2.2."""
    a, b = X.T
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def _wave(rates: tuple[float, ...], shift: float, X: Array) -> Array:
    """Genz's oscillatory family, section 5.1."""
    return np.cos(X @ rates + 2 * np.pi * shift)


def _oscillatory(rates: tuple[float, ...], shift: float) -> Problem:
    inputs = {f"x{j + 1}": (0.0, 1.0) for j in range(len(rates))}
    return define(f"Oscillatory {len(rates)}", partial(_wave, rates, shift), inputs)


def _piston(X: Array) -> Array:
    """Section 5.2, where the square of the volume is missing in print."""
    mass, spring, area, pressure, initial_volume, gas, ambient = X.T
    charge = pressure * initial_volume * ambient / gas
    force = pressure * area + 19.62 * mass - spring * initial_volume / area
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * charge) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * charge / volume**2))


def _borehole(X: Array) -> Array:
    """Water flowing through a borehole between two aquifers."""
    well, reach, upper_t, upper_head, lower_t, lower_head, length, conductivity = X.T
    log_ratio = np.log(reach / well)
    resistance = 1 + 2 * length * upper_t / (log_ratio * well**2 * conductivity) + upper_t / lower_t
    return 2 * np.pi * upper_t * (upper_head - lower_head) / (log_ratio * resistance)


def _forrester(X: Array) -> Array:
    """Forrester, Sóbester and Keane (2008)."""
    x = X[:, 0]
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def _gramacy_lee(X: Array) -> Array:
    """Gramacy and Lee (2008): a peak and a pit in one corner of a plain."""
    return X[:, 0] * np.exp(-(X**2).sum(1))


FORRESTER = define("Forrester", _forrester, {"x": (0, 1)})
GRAMACY_LEE = define("Gramacy and Lee", _gramacy_lee, {"x1": (-2, 6), "x2": (-2, 6)})
BRANIN = define("Branin", _branin, {"x1": (-5, 10), "x2": (0, 15)})
OSCILLATORY4 = _oscillatory((1.85, 2.51, 1.94, 2.70), 0.43)
OSCILLATORY8 = _oscillatory((0.14, 1.69, 0.81, 1.73, 2.10, 0.42, 0.14, 1.97), 0.4)
PISTON = define(
    "Piston",
    _piston,
    {
        "weight (kg)": (30, 60),
        "spring (N/m)": (1000, 5000),
        "area (m²)": (0.005, 0.020),
        "pressure (N/m²)": (90_000, 110_000),
        "volume (m³)": (0.002, 0.010),
        "gas temperature (K)": (340, 360),
        "air temperature (K)": (290, 296),
    },
    "cycle time (s)",
)
BOREHOLE = define(
    "Borehole",
    _borehole,
    {
        "well radius (m)": (0.05, 0.15),
        "influence radius (m)": (100, 50_000),
        "upper transmissivity (m²/yr)": (63_070, 115_600),
        "upper head (m)": (990, 1110),
        "lower transmissivity (m²/yr)": (63.1, 116),
        "lower head (m)": (700, 820),
        "length (m)": (1120, 1680),
        "conductivity (m/yr)": (9855, 12_045),
    },
    "flow (m³/yr)",
)


FIELD_LENGTHSCALES = (0.8, 0.5)
FIELD_TERMS = 24  # of the series, which has then converged to rounding error
# NumPy freezes the stream of RandomState, so this is the same function in every installation.
_FIELD_WEIGHTS = np.random.RandomState(2016).standard_normal((FIELD_TERMS, FIELD_TERMS))


def field_features(x: Array, lengthscale: float) -> Array:
    """(n, FIELD_TERMS) features whose inner products are the Gaussian kernel, by the series of exp(uv)."""
    u, k = (x[:, None] - 0.5) / lengthscale, np.arange(FIELD_TERMS)
    return np.exp(-(u**2) / 2) * u**k / np.sqrt(factorial(k))


def _field(X: Array) -> Array:
    """One draw of the Gaussian random field of section 3.1.1."""
    first, second = map(field_features, X.T, FIELD_LENGTHSCALES)
    return ((first @ _FIELD_WEIGHTS) * second).sum(1)


RANDOM_FIELD = define("Random field", _field, {"x1": (0, 1), "x2": (0, 1)})
