"""What a simulator returned, and which of its runs were made at the same inputs."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from guiapp.core import checks
from guiapp.core.checks import Array, Index, InputError
from guiapp.core.gp.transforms import IDENTITY, Log, Transform
from guiapp.core.space import geometry, labels
from guiapp.core.space.space import Space

Noise = Array | Literal["sample"] | None
MAX_ROWS = 10_000  # the covariance matrix alone then takes 800 MB
MAX_POSITIONS = 10_000  # of a curve
_NEGATIVE = "A variance cannot be negative."


def shrunk(noise: Array, stretch: Array) -> Array:
    """Convert (n,) variances, or their (n, n) covariance, to a scale on which the outputs are y / stretch."""
    return noise / stretch / (stretch if noise.ndim == 1 else stretch[:, None])


@dataclass(frozen=True, eq=False)
class Runs:
    X: Array  # (n, d)
    y: Array  # (n,), or (n, k) for curves
    noise: Noise = None  # (n,) variances, or their (n, n) covariance
    gradients: Array | None = None  # (n, d)
    gradient_noise: Noise = None  # (n, d) variances
    positions: Array | None = None  # (k,) of curves

    def encoded(self, space: Space) -> "Runs":
        """Return the runs in the space's encoded columns. On a log scale, ∂y/∂(log x) is x ∂y/∂x."""
        if self.gradients is None:
            return replace(self, X=space.encode(self.X))
        rates, G = np.where([each.log for each in space.inputs], self.X, 1.0), self.gradient_noise
        G = G * rates**2 if isinstance(G, np.ndarray) else G
        return Runs(space.encode(self.X), self.y, self.noise, self.gradients * rates, G)

    def transformed(self, transform: Transform) -> "Runs":
        """Return the runs with transformed outputs. Stated variances are converted to first order."""
        if transform == IDENTITY:
            return self
        y, S, G = self.y, self.noise, self.gradient_noise
        if isinstance(transform, Log):
            side = "above" if transform.sign > 0 else "below"
            remedy = f'The log transform needs outputs {side} zero; use "identity".'
            checks.require(transform.sign * y > 0, y, "y", remedy)
        stretch = transform.stretch(y)[:, None]
        if isinstance(S, np.ndarray):
            S = shrunk(S, stretch[:, 0])
        if isinstance(G, np.ndarray):
            G = G / stretch / stretch
        gradients = None if self.gradients is None else self.gradients / stretch
        return Runs(self.X, transform.forward(y), S, gradients, G)

    def subset(self, rows: Index) -> "Runs":
        S, G = self.noise, self.gradient_noise
        return Runs(
            self.X[rows],
            self.y[rows],
            S[np.ix_(*[rows] * S.ndim)] if isinstance(S, np.ndarray) else S,
            None if self.gradients is None else self.gradients[rows],
            G[rows] if isinstance(G, np.ndarray) else G,
            self.positions,
        )


def require_rows(count: int, what: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"X has {count:,} {what}, and the limit is {MAX_ROWS:,}. Fit a subset.")


def _noise(value: Any, name: str) -> Noise:
    if isinstance(value, str):
        if value != "sample":
            raise InputError(f'{name} is {value!r}. Give variances, "sample" or None.')
        return "sample"
    return None if value is None else checks.finite(value, name)


def _covariance(S: Array) -> Array:
    """Check a noise covariance matrix. Return it, or only its diagonal if the rest is zero.

    The checks use the correlations, so that a run with little noise counts as much as one with a lot.
    """
    checks.require((S >= 0) | ~np.eye(len(S), dtype=bool), S, "noise", _NEGATIVE)
    if np.count_nonzero(S) == np.count_nonzero(S.diagonal()):
        return S.diagonal().copy()
    require_rows(len(S), "runs with correlated noise")
    sd = np.sqrt(np.maximum(S.diagonal(), 1e-16 * np.abs(S).max()))
    R = S / sd / sd[:, None]
    checks.require(np.abs(R - R.T) < 1e-8, S, "noise", "Its mirror image differs: a covariance is symmetric.")
    if (lowest := eigvalsh(R, subset_by_index=(0, 0))[0]) < -1e-8 * len(S):
        raise InputError(
            f"noise is not positive semidefinite: its correlations have the eigenvalue {lowest:.3g}. "
            "Give the covariance matrix of the runs' errors, or only their variances."
        )
    return (S + S.T) / 2


def checked_runs(
    space: Space, X: Any, y: ArrayLike, noise: Any = None, gradients: Any = None, gradient_noise: Any = None
) -> Runs:
    """Check the data arguments of `fit`, and return `Runs`. Frames and series are aligned by label."""

    def by_input(values: Any, name: str) -> Any:
        if not hasattr(values, "iloc"):
            return values
        if space.named and np.ndim(values) == 1 and len(space) > 1:
            return labels.rows_by_name(values, space.names, name)
        values = labels.aligned(values, X, name)
        return labels.derivatives_by_name(values, space.names, name) if space.named else values

    inputs = space.read(X, "X")
    n, d = inputs.shape
    outputs = checks.column(labels.aligned(y, X, "y"), "y", n, "X")
    noise = labels.aligned(noise, X, "noise")
    if len(labels.columns_of(noise)) > 1:
        noise = labels.aligned(noise.T, X, "the columns of noise")
    gradients, gradient_noise = by_input(gradients, "gradients"), by_input(gradient_noise, "gradient_noise")
    S = _noise(noise, "noise")
    if isinstance(S, np.ndarray):
        if S.shape not in ((), (n,), (n, 1), (n, n)):
            raise InputError(
                f"noise has shape {S.shape}, but X has {n} rows. Give one variance, ({n},) variances, "
                f"or their ({n}, {n}) covariance."
            )
        if S.shape == (n, n):
            S = _covariance(S)
        else:
            checks.require(S >= 0, S, "noise", _NEGATIVE)
            S = np.resize(S, n)
    G = _noise(gradient_noise, "gradient_noise")
    if gradients is None:
        if G is not None:
            raise InputError("gradient_noise is given without gradients. Pass those too.")
        return Runs(inputs, outputs, S)
    if space.categories:
        raise InputError(
            f"gradients cannot be used, for {space.label(min(space.categories))} is a category and has no "
            "derivative. Leave them out."
        )
    slopes = checks.finite(gradients, "gradients")
    shapes = [(n, d)] + [(n,)] * (d == 1)
    if slopes.shape not in shapes:
        raise InputError(
            f"gradients has shape {slopes.shape}, but needs shape ({n}, {d}) like X: one derivative for "
            "each run and input."
        )
    if isinstance(G, np.ndarray):
        if G.shape not in ((), (d,), *shapes):
            raise InputError(
                f"gradient_noise has shape {G.shape}. Give one variance, ({d},) by input, or ({n}, {d})."
            )
        checks.require(G >= 0, G, "gradient_noise", _NEGATIVE)
        G = np.resize(G, (n, d))
    return Runs(inputs, outputs, S, slopes.reshape(n, d), "sample" if G is None and isinstance(S, str) else G)


def checked_outputs(
    space: Space, X: Any, y: Any, noise: Any, gradients: Any, gradient_noise: Any
) -> list[tuple[str, Runs]]:
    """Like `checked_runs`, for each column of y, with its name if y is a data frame."""
    Y, names = checks.floats(labels.aligned(y, X, "y"), "y"), labels.columns_of(y)
    if Y.ndim != 2 or Y.shape[1] < 2 or len(Y) != len(X):
        return [("".join(names[:1]), checked_runs(space, X, y, noise, gradients, gradient_noise))]
    if gradients is not None:
        raise InputError(f"y has {Y.shape[1]} outputs, but gradients belong to one. Fit each by itself.")
    Y, noises = checks.finite(Y, "y"), [noise] * Y.shape[1]
    if np.ndim(noise) == 2 and np.shape(noise) == Y.shape:
        noise = labels.columns_by_name(labels.aligned(noise, X, "noise"), names, "noise")
        noises = list(checks.finite(noise, "noise").T)
    return [
        (names[k] if names else "", checked_runs(space, X, Y[:, k], own, None, gradient_noise))
        for k, own in enumerate(noises)
    ]


def checked_positions(values: Any, name: str) -> Array:
    """Check the positions of a curve along its axis."""
    at = checks.finite(values, name)
    if at.ndim != 1 or len(at) < 2:
        raise InputError(f"{name} has shape {at.shape}. Give a list of two or more rising positions.")
    if len(at) > MAX_POSITIONS:
        raise InputError(
            f"{name} has {len(at):,} positions, and a curve takes up to {MAX_POSITIONS:,}. Keep fewer."
        )
    for k in np.flatnonzero(np.diff(at) <= 0)[:1]:
        raise InputError(
            f"{name} does not rise: {at[k + 1]:.15g} follows {at[k]:.15g}. Sort the positions, and give each "
            "once."
        )
    return checks.frozen(at)


def checked_curves(space: Space, X: Any, y: Any, at: Any) -> Runs:
    """Like `checked_runs`, for one curve in each row of y."""
    inputs, positions = space.read(X, "X"), checked_positions(at, "at")
    Y = checks.floats(labels.aligned(y, X, "y"), "y")
    if Y.shape != (len(inputs), len(positions)):
        raise InputError(
            f"y has shape {Y.shape}, but needs shape ({len(inputs)}, {len(positions)}): one row for each row "
            "of X, and one column for each position in `at`."
        )
    checks.require(~np.isnan(Y), Y, "y", "A curve cannot have holes. Fill it in, or leave its run out.")
    return Runs(inputs, checks.finite(Y, "y"), positions=positions)


SAME_INPUTS = 1e-7  # of each input's range: closer runs cannot be told apart in double precision
SAME_OUTPUT = 1e-6  # of the output's range
# Two runs conflict if they are closer than CLOSE times the spacing of an even design, and the slope between
# them is more than STEEPER times the steepest between runs that are not close.
CLOSE, STEEPER = 3e-3, 5


def _conflicts(U: Array, y: Array, tree: KDTree) -> Index:
    """(k, 2) pairs of close runs between which the output is far steeper than anywhere else.

    Interpolating both would need length scales so short that the model is useless everywhere.
    """
    n, d = U.shape
    distances, others = tree.query(U, range(2, min(n, 8) + 1), p=np.inf)
    close = distances < CLOSE * n ** (-1 / d)
    rises = np.abs(y[others] - y[:, None])
    slopes = rises / np.maximum(distances, SAME_INPUTS)
    limit = STEEPER * slopes[~close].max(initial=np.ptp(y))
    steep = close & (slopes > limit) & (rises > SAME_OUTPUT * np.ptp(y))
    return np.column_stack([np.nonzero(steep)[0], others[steep]])


def _apart(U: Array) -> bool:
    """Whether no two runs are close. For a few runs, all the distances are quicker than a tree."""
    reach = CLOSE * len(U) ** (-1 / U.shape[1])
    if len(U) <= 300:
        return bool(pdist(U, "chebyshev").min(initial=np.inf) > reach)
    return not len(KDTree(U).query_pairs(reach, p=np.inf, output_type="ndarray"))


def site_labels(X: Array, y: Array | None = None) -> Index:
    """Return (n,) labels from 0, equal for runs at the same or nearly the same inputs.

    With `y`, close runs whose outputs conflict share a label too.
    """
    U = geometry.to_unit(X, geometry.extent(X))
    if np.diff(np.sort(U[:, 0])).min(initial=1) > SAME_INPUTS and _apart(U):  # the usual case, and quick
        return np.argsort(np.argsort(U[:, 0]))
    U, index = np.unique(U, axis=0, return_inverse=True)
    index, tree = index.ravel(), KDTree(U)
    links = tree.query_pairs(SAME_INPUTS, p=np.inf, output_type="ndarray")
    if y is not None and len(U) > 2:
        links = np.concatenate([links, _conflicts(U, np.bincount(index, y) / np.bincount(index), tree)])
    if not len(links):
        return index
    return geometry.connected(links, len(U))[index]


def first_at_sites(X: Array, y: Array | None = None) -> Index:
    """The first run at each site, in the order of the `site_labels`."""
    return np.unique(site_labels(X, y), return_index=True)[1]


def distinct(X: Array) -> Array:
    """One run from each site."""
    return X[np.sort(first_at_sites(X))]
