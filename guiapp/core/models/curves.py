"""An emulator of curves: a few fixed shapes, whose weights and whose alignment are emulated as numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from guiapp.core.checks import Array
from guiapp.core.gp.transforms import Transform
from guiapp.core.models.alignment import Alignment
from guiapp.core.models.emulator import Emulator, Joint, Where
from guiapp.core.models.kriging import Description
from guiapp.core.models.noise_shape import NoiseShape, common_sign
from guiapp.core.models.prediction import MAX_EXPONENT, Prediction
from guiapp.core.space.parsing import spans_decades

ENTRIES = 2**21  # of the arrays that are built at once
MAX_STEERING = 4  # components by which runs are chosen; each takes as long as an output of its own


def unit_axis(positions: Array, at: Array) -> Array:
    """Return `at` on an axis where the positions run from 0 to 1, in logarithms if they span decades."""
    first, last, at = (np.log(x) if spans_decades(positions) else x for x in (*positions[[0, -1]], at))
    return (at - first) / (last - first)


class Expansion(NamedTuple):
    """Curves at m points and p positions. Their error is `loadings` times standard normals, plus the rest."""

    mean: Array  # (m, p)
    loadings: Array  # (m, p, r): first one for each of the `parts`, and then for what those leave out
    rest: Array  # (m, p) standard deviations, taken as independent


def _columns(parts: Sequence[Prediction]) -> Array:
    """The (m, parts) means, their standard deviations, and those of the noise."""
    return np.transpose([(p.mean, p.sd, p.noise_sd) for p in parts], (1, 2, 0))


def _variances(unit: Expansion, sds: Array, noises: Array) -> tuple[Array, Array, Array]:
    """Those that `Curves.prediction` takes, from an expansion for errors of 1, which is overwritten.

    The parts' errors are taken as independent, and carried through to first order.
    """
    own, others = np.split(np.square(unit.loadings, out=unit.loadings), [sds.shape[1]], axis=2)
    error, noise = ((own @ each[..., None] ** 2)[..., 0] for each in (sds, noises))
    return error, noise, others.sum(2) + unit.rest**2


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Emulator):
    """On the scale of `transform`, the curve at x is Σ wⱼ(x) φⱼ((u - shift(x)) / exp(stretch(x))).

    u is the `unit_axis`. The φ are the columns of `shapes`: the mean curve, whose weight is 1; a principal
    component for each of the `components`; those that are left out, at one standard deviation; and last the
    standard deviation of all the rest.
    """

    X: Array
    y: Array  # (n, k)
    positions: Array  # (k,)
    transform: Transform
    grid: Array  # of the shapes, on the aligned axis
    shapes: Array
    components: tuple[Emulator, ...]
    shift: Emulator | None
    stretch: Emulator | None
    description: Description

    @property
    def parts(self) -> tuple[Emulator, ...]:
        return (*self.components, *filter(None, (self.shift, self.stretch)))

    @property
    def size(self) -> int:  # type: ignore[override]
        return sum(part.size for part in self.parts)

    @property
    def pending(self) -> Array:
        return self.components[0].pending

    @property
    def is_noisy(self) -> bool:
        """Whether repeats differ. What the components leave out is then noise too."""
        return self.description.has_noise

    @cached_property
    def floor(self) -> NoiseShape:
        return NoiseShape(common_sign(self.y))

    @cached_property
    def spline(self) -> Any:
        return make_interp_spline(self.grid, self.shapes, min(3, len(self.grid) - 1))

    def _expanded(self, values: Array, sds: Array | None, at: Array) -> Expansion:
        """From the parts' (m, parts) values and errors. Without errors, only the mean is computed."""
        q, u = len(self.components), np.atleast_2d(unit_axis(self.positions, at))
        weights, moves = np.c_[np.ones(len(values)), values[:, :q]][..., None], iter(values[:, q:].T)
        way = Alignment(*(next(moves) if part else None for part in (self.shift, self.stretch)))
        where = np.clip(way.aligned(u), *self.grid[[0, -1]])
        shapes = self.spline(where)
        scaled = np.clip((shapes[..., : q + 1] @ weights)[..., 0], *self.reach)
        mean = self.floor.floored(self.transform.inverse(scaled))
        if sds is None:
            return Expansion(mean, mean[..., :0], mean)
        loadings = np.empty((*mean.shape, shapes.shape[2] - 2 + len(self.parts) - q))
        loadings[..., :q], loadings[..., len(self.parts) :] = shapes[..., 1 : q + 1], shapes[..., q + 1 : -1]
        if self.parts[q:]:
            slope = (self.spline(where, 1)[..., : q + 1] @ weights)[..., 0]
            loadings[..., q : len(self.parts)] = np.stack(way.rates(slope, where), axis=-1)
        loadings[..., : len(self.parts)] *= sds[:, None]
        rate = self.transform.stretch(mean)
        loadings *= rate[..., None]
        return Expansion(mean, loadings, np.hypot(rate * shapes[..., -1], self.resolution))

    @cached_property
    def reach(self) -> tuple[float, float]:
        """Keeps the exponential of a wild extrapolation finite."""
        reach = np.inf if self.transform.name == "identity" else MAX_EXPONENT
        return float(self.shapes[:, 0].min() - reach), float(self.shapes[:, 0].max() + reach)

    @cached_property
    def resolution(self) -> float:
        """A position at which all runs agree is still missed by rounding."""
        return 1e-9 * float(np.ptp(self.y)) + 1e-14 * float(np.abs(self.y).max())

    def _slices(self, m: int, at: Array) -> Iterator[slice]:
        size = max(1, ENTRIES // (len(at) * self.shapes.shape[1]))
        return (slice(i, i + size) for i in range(0, m or 1, size))

    def _composed(self, parts: Sequence[Prediction], at: Array) -> Prediction:
        values, sds, noises = _columns(parts)
        mean, error, noise, left_out = np.empty((4, len(values), len(at)))
        for rows in self._slices(len(values), at):
            unit = self._expanded(values[rows], np.ones_like(sds[rows]), at)
            mean[rows] = unit.mean
            error[rows], noise[rows], left_out[rows] = _variances(unit, sds[rows], noises[rows])
        return self.prediction(mean, error, noise, left_out, parts[0].dof)

    def prediction(self, mean: Array, error: Array, noise: Array, left_out: Array, dof: Any) -> Prediction:
        """From the variances of the parts' errors, of their noise, and of what they leave out."""
        sd = np.sqrt(error + left_out / (len(self.y) if self.is_noisy else 1))
        run_sd = np.maximum(np.sqrt(error + noise + left_out), sd)
        return Prediction(mean, sd, run_sd, dof=float(np.min(dof, initial=np.inf)), shapes=(self.floor,))

    def predict(self, points: Array, at: Array | None = None) -> Prediction:
        parts = [part.predict(points) for part in self.parts]
        return self._composed(parts, self.positions if at is None else at)

    def mean(self, points: Array, at: Array | None = None) -> Array:
        at = self.positions if at is None else at
        values = np.column_stack([part.mean(points) for part in self.parts])
        return np.vstack([self._expanded(values[k], None, at).mean for k in self._slices(len(values), at)])

    def expansion(self, points: Array, at: Array) -> Expansion:
        """At (p,) positions, or at (m, p) of each point's own. The error leaves out any noise."""
        values, sds, _ = _columns([part.predict(points) for part in self.parts])
        found = self._expanded(values, sds, at)
        if self.is_noisy:
            found.loadings[..., len(self.parts) :] /= len(self.y) ** 0.5
            return found._replace(rest=found.rest / len(self.y) ** 0.5)
        return found

    @cached_property
    def left_out(self) -> Prediction:  # type: ignore[override]
        return self._composed([part.left_out for part in self.parts], self.positions)

    def at(self, where: Where) -> Joint:
        assert isinstance(where, np.ndarray)
        joints = [part.at(where) for part in self.parts]
        values, sds, noises = _columns([joint.prediction for joint in joints])
        unit = self._expanded(values, np.ones_like(sds), self.positions)
        loadings = unit.loadings[..., : len(joints)] * sds[:, None]
        p = self.prediction(unit.mean, *_variances(unit, sds, noises), joints[0].prediction.dof)
        return Joint(p, (p.noise_sd / p.sd) ** 2, (joints, loadings / p.sd[..., None]))

    def correlation(self, a: Joint, b: Joint) -> Array:
        """(len(a), len(b), k): between two curves, at each position."""
        (joints_a, shares_a), (joints_b, shares_b) = a.state, b.state
        each = [part.correlation(*pair) for part, *pair in zip(self.parts, joints_a, joints_b, strict=True)]
        return np.einsum("jab,akj,bkj->abk", each, shares_a, shares_b)

    def sample(self, points: Array, n: int, rng: np.random.Generator) -> Array:
        """Return (n, m, k) paths. What the components leave out has one draw for each path."""
        values = np.stack([part.sample(points, n, rng).ravel() for part in self.parts], axis=1)
        z = rng.standard_normal((n, self.shapes.shape[1] - len(self.components) - 2)).repeat(len(points), 0)
        paths = np.empty((len(values), len(self.positions)))
        for rows in self._slices(len(values), self.positions):
            paths[rows], loadings, _ = self._expanded(values[rows], 0 * values[rows], self.positions)
            if not self.is_noisy:
                paths[rows] += (loadings[..., len(self.parts) :] @ z[rows, :, None])[..., 0]
        return self.floor.floored(paths).reshape(n, len(points), -1)

    def _with_parts(self, change: Callable[[Emulator], Emulator]) -> "Curves":
        shift, stretch = (part and change(part) for part in (self.shift, self.stretch))
        return replace(self, components=tuple(map(change, self.components)), shift=shift, stretch=stretch)

    def with_pending(self, points: Array) -> Emulator:
        return self._with_parts(lambda part: part.with_pending(points)) if len(points) else self

    def steering(self, points: Array) -> list[tuple[float, Emulator]]:
        at = self.positions[:: 1 + len(self.positions) // 100]
        errors = (self.expansion(points, at).loadings[..., : len(self.parts)] ** 2).sum((0, 1)) + 1e-300
        worst = np.argsort(-errors)[:MAX_STEERING]
        return [(errors[j] / errors[worst].sum(), self.parts[j]) for j in worst]
