"""Fit curves: choose their scale and alignment, and emulate their principal components."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from guiapp.core import progress
from guiapp.core.checks import Array, frozen
from guiapp.core.gp.cholesky import Factor
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.transforms import IDENTITY, SignedLog, Transform
from guiapp.core.kernels import Gaussian, Matern
from guiapp.core.models import alignment, contenders, selection
from guiapp.core.models.alignment import Alignment, Interpolant
from guiapp.core.models.curves import Curves, unit_axis
from guiapp.core.models.ensemble import Fitted
from guiapp.core.models.fit_problem import FitProblem, ModelSpec
from guiapp.core.models.noise_shape import common_sign
from guiapp.core.space import geometry
from guiapp.core.space.space import Space
from guiapp.core.wording import counted

TRIAL_RUNS, TRIAL_POSITIONS = 160, 200  # on which the scales and alignments are compared
MAX_COMPONENTS = 20
LARGE = 5  # components that are emulated unless they are tiny, for the trial's kernels may fail them
# Further ones, with one quick kernel. They tell little between the runs, but without them no number of runs
# would make the emulator accurate near a match.
SMALL = 6
LEFT_OUT = 6  # and yet further ones, which give the error its shape
MAX_ENTRIES = 10**8  # in the Cholesky factors of all the components
NEGLIGIBLE = 0.003  # of the squared error: what the components that are left out may add to it
KNEE = 0.01  # of the largest value: the logarithm is linear below it, so that zeros and tails count little
GAIN = 0.85  # a scale or an alignment must lower the error by this factor, for the trial flatters the best
CONTENDERS = (
    contenders.GAUSSIAN,
    contenders.MATERN,
    contenders.SMOOTH[0],
    *contenders.ROBUST[::-1],
    contenders.SMOOTH[1],
)
TRIED = (7, 4, 4, 4, 4)  # of those, by the parts that matter most; the others try two


class Principal(NamedTuple):
    mean: Array  # (k,)
    shapes: Array  # (r, k), orthonormal
    scores: Array  # (n, r)

    @classmethod
    def of(cls, Y: Array, most: int) -> "Principal":
        """By the smaller of the two Gram matrices, which is many times quicker than a full SVD."""
        mean = Y.mean(0)
        Z = (Y - mean) / (np.abs(Y - mean).max() or 1)
        is_wide = Z.shape[1] > len(Z)
        gram = Z @ Z.T if is_wide else Z.T @ Z
        values, vectors = eigh(gram, subset_by_index=(max(len(gram) - most, 0), len(gram) - 1))
        vectors = vectors[:, ::-1][:, : max(1, (values > 1e-15 * values[-1]).sum())]
        shapes = np.linalg.qr(Z.T @ vectors)[0].T if is_wide else vectors.T
        return cls(mean, shapes, (Y - mean) @ shapes.T)


class Smoothers:
    """Quick leave-one-out for any number of outputs, each by the best of a few fixed kernels."""

    def __init__(self, X: Array, space: Space, outputs: Array) -> None:
        """The kernels are alike in all inputs, or have the length scales of one of these `outputs`."""
        scales = [geometry.widths(geometry.extent(X)) * len(space) ** 0.5]
        for y in outputs.T:
            problem = FitProblem.pooled(Runs(X, y), space, "constant", IDENTITY)
            scales.append(problem.fit(Parameters(Matern(), 1e-8, None), None).kernel.lengthscales)  # type: ignore[attr-defined]
        kinds = (Gaussian, 1.0, 1e-9), (Gaussian, 0.4, 1e-7), (Matern, 1.0, 1e-9), (Matern, 0.5, 1e-2)
        roots = (
            Factor(kind(factor * each).matrix(X, X), np.ones((len(X), 1)), nugget).precision_root()
            for each in scales
            for kind, factor, nugget in kinds
        )
        self._misses = np.array([(P := root.T @ root) / P.diagonal()[:, None].clip(1e-300) for root in roots])

    def misses(self, Y: Array) -> Array:
        each = self._misses @ Y
        return each[(each**2).sum(1).argmin(0), :, np.arange(Y.shape[1])].T


class Representation(NamedTuple):
    """A scale and an alignment, and how they did in the trial."""

    transform: Transform
    alignment: Alignment
    error: float  # the mean squared error of leave-one-out
    needs: Array  # the part of that which is due to each component, and then to each move
    components: int  # that are worth emulating


def _tried(transform: Transform, way: Alignment, scaled: Interpolant, smoothers: Smoothers) -> Representation:
    u, grid = scaled.u, way.grid(scaled.u)
    mean, shapes, scores = Principal.of(way.applied(scaled, grid), MAX_COMPONENTS)
    misses = smoothers.misses(np.column_stack([scores, *way.moves]))
    misses, of_moves = np.hsplit(misses, [len(shapes)])
    found = way.with_moves(map(np.subtract, way.moves, of_moves.T))
    predicted = mean + (scores - misses) @ shapes
    if way.moves:
        predicted = Interpolant(grid, predicted)(found.aligned(u))
    reach = scaled.Y.min() - np.ptp(scaled.Y), scaled.Y.max() + np.ptp(scaled.Y)
    error = np.mean((transform.inverse(predicted.clip(*reach)) - transform.inverse(scaled.Y)) ** 2)
    needs, sizes = (np.mean(each**2, axis=0) / len(grid) for each in (misses, scores))
    rates = way.rates(np.gradient(mean, grid), grid)
    errors = map(np.subtract, way.moves, found.moves)
    moved = [np.mean(each**2) * np.mean(rate**2) for each, rate in zip(errors, rates, strict=True)]
    gains = np.maximum(sizes - needs, 0)[::-1].cumsum()[::-1]
    count = max(1, int((gains > NEGLIGIBLE * (needs.sum() + sum(moved))).sum()))
    count = max(count, int((sizes[:LARGE] > NEGLIGIBLE**2 * sizes.sum()).sum()))
    return Representation(transform, way, float(error), np.r_[needs[:count], moved], count)


def _thinned(u: Array, Y: Array) -> tuple[Array, Array]:
    """The means of blocks of positions, which are less noisy than a choice among them."""
    starts = np.arange(0, len(u), -(-len(u) // TRIAL_POSITIONS))
    sizes = np.diff(starts, append=len(u))
    return np.add.reduceat(u, starts) / sizes, np.add.reduceat(Y, starts, axis=1) / sizes


def _transforms(Y: Array, spec: ModelSpec) -> list[Transform]:
    if spec.transform is not None:
        return [spec.transform]
    return [IDENTITY, SignedLog(KNEE * float(np.abs(Y).max()))] if common_sign(Y) else [IDENTITY]


def _form(X: Array, u: Array, Y: Array, space: Space, spec: ModelSpec) -> Representation:
    """Compare the scales and alignments by leave-one-out, on one run from each of some sites."""
    sites = np.unique(X, axis=0, return_index=True)[1]
    rows = np.random.default_rng(0).permutation(sites)[:TRIAL_RUNS]
    u, thin = _thinned(u, Y)
    transforms = _transforms(Y, spec)
    if len(rows) < selection.MIN_RUNS or not np.ptp(thin[rows], axis=0).any():
        count = min(len(Y), MAX_COMPONENTS)
        return Representation(transforms[0], Alignment(), 0.0, np.zeros(count), count)
    smoothers = Smoothers(X[rows], space, Principal.of(thin[rows], 2).scores)

    def tried(transform: Transform, ways: Iterable[Alignment]) -> Iterator[Representation]:
        scaled = Interpolant(u, transform.forward(thin[rows]))
        for way in ways:
            own = way.with_moves(move[rows] for move in way.moves)
            yield _tried(transform, own, scaled, smoothers)._replace(alignment=way)

    plain, *forms = tried(transforms[0], alignment.candidates(u, thin))
    best = [each.alignment for each in sorted(forms, key=lambda each: each.error)[:1]]
    forms += [form for transform in transforms[1:] for form in tried(transform, [plain.alignment, *best])]
    return min([plain, *forms], key=lambda each: each.error / (1 if each is plain else GAIN**2))


def _specs(form: Representation, count: int, spec: ModelSpec) -> list[ModelSpec]:
    """For `count` components, and then the moves. The more error a part causes, the more kernels it tries."""
    spec, specs = spec._replace(transform=IDENTITY), []
    for rank in np.argsort(np.argsort(-form.needs, kind="stable")).tolist():
        if rank < len(TRIED):
            tried = CONTENDERS[: TRIED[rank]] + contenders.AUTOREGRESSIVE
        else:
            tried = CONTENDERS[:2] + contenders.AUTOREGRESSIVE[:1]
        specs.append(spec._replace(contenders=tuple(each.label for each in tried)))
    components = specs[: form.components] + [spec._replace(kernel=spec.parameters.kernel)] * SMALL
    return components[:count] + specs[form.components :]


def _parts(X: Array, outputs: Array, space: Space, specs: list[ModelSpec], seed: int) -> Iterator[Fitted]:
    for j, spec in enumerate(specs):
        with progress.part(j, len(specs)):
            fitted = selection.fit(Runs(X, outputs[:, j]), space, spec, seed)
        yield fitted


def _summary(form: Representation, count: int, first: Fitted) -> str:
    words = {"shifted": form.alignment.shift, "stretched": form.alignment.stretch}
    moves = [word for word, move in words.items() if move is not None]
    aligned = f" The curves are first {' and '.join(moves)} along their axis, to align them." if moves else ""
    scale = "" if form.transform == IDENTITY else " on a log scale"
    return (
        f"The curve is emulated through {counted(count, 'principal component')}{scale}.{aligned} "
        f"{first.description.summary.replace('The model', 'The model of the first', 1)}"
    )


def fit(runs: Runs, space: Space, spec: ModelSpec, seed: int = 0) -> Curves:
    """Fit encoded runs whose outputs are curves."""
    assert runs.positions is not None
    X, Y, u = runs.X, runs.y, unit_axis(runs.positions, runs.positions)
    runs.transformed(spec.transform or IDENTITY)  # which refuses a logarithm that the curves do not have
    form = _form(X, u, Y, space, spec)
    way, grid, scaled = form.alignment, form.alignment.grid(u), form.transform.forward(Y)
    aligned = way.applied(Interpolant(u, scaled), grid) if way.moves else scaled
    sites = len(np.unique(X, axis=0))
    wanted = np.clip(sites // 2, form.components, form.components + SMALL)
    most = int(np.clip(MAX_ENTRIES / 2 / sites**2, 2, wanted))
    mean, shapes, scores = Principal.of(aligned, most)
    parts = _parts(X, np.column_stack([scores, *way.moves]), space, _specs(form, len(shapes), spec), seed)
    components = tuple(next(parts) for _ in shapes)
    shift, stretch = (None if move is None else next(parts) for move in way)
    # A run helped to choose the components. Its leverage says how much more they would miss a new one.
    leverage = 1 / len(Y) + (np.linalg.qr(scores)[0] ** 2).sum(1, keepdims=True)
    missed = (aligned - mean - scores @ shapes) / (1 - leverage).clip(0.1)
    _, further, sizes = Principal.of(missed, LEFT_OUT)
    further = further * np.sqrt(np.mean(sizes**2, axis=0))[:, None]
    rest = np.sqrt(np.maximum(np.mean(missed**2, axis=0) - (further**2).sum(0), 0))
    first = components[0].description
    described = first._replace(transform=form.transform, summary=_summary(form, len(shapes), components[0]))
    table = np.c_[mean, shapes.T, further.T, rest]
    X, Y = frozen(X), frozen(Y)
    return Curves(X, Y, runs.positions, form.transform, grid, table, components, shift, stretch, described)
