"""What a design cannot show, whatever its outputs are. No validation sees that, so it is judged by itself.

Each sentence says what is unknown, and which runs would settle it.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy.special import betaincinv

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.space.inputs import Input, written
from guiapp.core.space.space import Space
from guiapp.core.trust.layout import Arrangement
from guiapp.core.wording import digits_for, joined

RUNS_PER_INPUT = 3  # with fewer runs, not even a slope and a curvature in each input can be checked
SETTINGS_PER_INPUT = 6  # settings needed if the runs are curves, whose many runs overstate what is known
CROWDED, AMPLE = 0.6, 15  # runs are crowded below this many clusters per run and this many clusters per input
MIN_CROWD = 12  # runs; fewer often crowd by chance
MAX_GAP, MAX_END = 0.55, 0.4  # shares of an input without runs: between two of them, and beyond the last
TAIL = 0.1  # of the runs
# Each term is regressed on the others. It is confounded if its residual variance is below this share of what
# an even design gives: TOGETHER among the linear terms alone, and CONFOUNDED with quadratic terms too.
TOGETHER, CONFOUNDED = 0.05, 0.015
CHANCE = 1e-4  # that a random design fails one of these tests
REFERENCE, MAX_POINTS = 1024, 2000


def _listed(space: Space, inputs: Iterable[int]) -> str:
    return joined((space.label(int(j)) for j in inputs), most=5)


def _two_levels(layout: Arrangement) -> Iterator[str]:
    """Yield a warning about inputs that have only two values in the runs, but could take others.

    Inputs with two consecutive whole values, such as 0 and 1, are taken for switches and left out, unless
    most inputs have two values.
    """
    values = {int(j): np.unique(layout.points[:, j]) for j in layout.varied}
    two = [j for j, each in values.items() if len(each) == 2 and layout.space.inputs[j].count > 2]
    two = [j for j in two if j not in layout.space.categories]
    switches = [j for j in two if values[j][0].is_integer() and np.ptp(values[j]) == 1]
    two = [j for j in two if j not in switches or 2 * len(two) > len(values)]
    if two and len(layout.points) > 3:
        yield (
            f"The runs have only two values of {_listed(layout.space, two)}, so any bend between those is "
            "unknown. Add runs at values in between."
        )


def _gap(each: Input, x: Array, even: Array) -> str:
    """Describe the worst gap in one input's values x, as "between 2 and 5"; "" if no gap is too wide.

    A gap's size is the share of the `even` sample that falls in it. If the range was only taken from the
    runs, a gap before the outermost few runs is excused as the tail of a skewed sample.
    """
    (values, counts), n = np.unique(x, return_counts=True), len(x)
    spanned = each.bounds == (x.min(), x.max())
    places = np.searchsorted(values, even[~np.isin(even, values)])
    shares, below = np.bincount(places, minlength=len(values) + 1) / len(even), counts.cumsum()[:-1] / n
    excused = (spanned & (np.minimum(below, 1 - below) < TAIL)) | (len(values) == 2)  # see `_two_levels`
    limits = np.r_[MAX_END, np.where(excused, 1, MAX_GAP), MAX_END]
    by_chance = 1 - (CHANCE / (n + 1)) ** (1 / n) if len(values) > 1 else 0
    excess = shares - np.maximum(limits, by_chance)
    if excess.max() <= 0:
        return ""
    if len(values) == 1:
        return f"other than {each.printed(values[0])}"
    ends = list(map(each.printed, values))
    texts = [f"below {ends[0]}", *(f"between {a} and {b}" for a, b in pairwise(ends)), f"above {ends[-1]}"]
    return texts[excess.argmax()]


def _gaps(layout: Arrangement) -> Iterator[str]:
    space, gaps = layout.space, []
    for j, (each, x) in enumerate(zip(space.inputs, layout.points.T, strict=True)):
        if each.levels:
            unseen = [level for k, level in enumerate(each.levels) if k not in x and k in each.values()]
            gap = f"at {' or '.join(map(repr, unseen))}" if unseen else ""
        elif each.count == 1 and x.min() <= each.bounds[0] <= x.max():
            gap = ""  # held fixed among the runs
        else:
            gap = _gap(each, x, space.even_points(REFERENCE)[:, j])
        if gap:
            gaps.append(f"{space.label(j)} {gap}")
    if gaps:
        yield (
            f"No run has {', or '.join(gaps[:5])}, so the output there is unknown. Add runs there, or "
            "narrow the space."
        )


def _standard(columns: Array) -> Array:
    centred = columns - columns.mean(0)
    centred = centred / np.maximum(np.abs(centred).max(0), 1e-300)
    return centred / np.maximum(centred.std(0), 1e-300)


def _unexplained(terms: Array) -> Array:
    """For each of the (n, k) terms, the variance that a regression on the others leaves."""
    covariance = np.atleast_2d(np.cov(terms.T, bias=True)) + 1e-10 * np.eye(terms.shape[1])
    return 1 / np.linalg.inv(covariance).diagonal()


def _unseen(left: Array, even: Array, limit: float, n: int, terms: int) -> Mask:
    """Return which terms are confounded with `terms` others, beyond what chance or the rules would cause.

    `left` and `even` are each term's unexplained variance in the n runs and in an even design.
    """
    by_chance = betaincinv((n - terms - 1) / 2, max(terms, 1) / 2, CHANCE / len(left))
    return (even > 1e-4) & (left < even * np.clip(by_chance, 1e-5, limit))


def _together(layout: Arrangement, inputs: Index) -> str:
    x, names = layout.points[:, inputs], _listed(layout.space, inputs)
    if np.ptp(x.sum(1)) < 0.1 * np.ptp(x, axis=0).min():
        total = x.sum(1).mean()
        about = written(float(f"{total:.{digits_for(total, 10 * np.ptp(x, axis=0).min(), 3)}g}"))
        return (
            f"In all runs {names} sum to about {about}, so their separate effects are unknown. "
            "If they must, state that as a rule; if not, add runs with other sums."
        )
    return (
        f"In these runs {names} moved together, so their separate effects are unknown. Add runs that vary "
        "them independently, or keep only one of them."
    )


def _no_interactions(space: Space, inputs: Index) -> str:
    return (
        f"The runs cannot show how {_listed(space, inputs)} interact, as when inputs are varied one at a "
        "time. Add runs that change several of them at once."
    )


def _with_bends(z: Array, bent: Mask) -> Array:
    return np.c_[z, z[:, bent] ** 2]


def _in_step(runs: Array, even: Array, bent: Mask) -> tuple[Mask, bool]:
    """Return which inputs have a confounded linear or squared term, and whether any such term is linear.

    `bent` marks the inputs with enough values to have a squared term.
    """
    n, d = runs.shape
    unseen = _unseen(_unexplained(runs), _unexplained(even), TOGETHER, n, d - 1)
    if unseen.sum() > 1:
        return unseen, True
    k = d + int(bent.sum())
    if n < k + 2:
        return np.zeros(d, dtype=bool), False
    left, evenly = (_unexplained(_with_bends(z, bent)) for z in (runs, even))
    unseen = _unseen(left, evenly, CONFOUNDED, n, k - 1)
    involved = unseen[:d].copy()
    involved[bent] |= unseen[d:]
    return involved, bool(unseen[:d].any())


def _unseen_pairs(runs: Array, even: Array, bent: Mask) -> Mask:
    """Return which inputs are in an interaction that is confounded with the linear and squared terms."""
    (n, d), k = runs.shape, runs.shape[1] + int(bent.sum())
    bases = [np.linalg.qr(np.c_[np.ones(len(z)), _with_bends(z, bent)])[0] for z in (runs, even)]
    involved = np.zeros(d, dtype=bool)
    for i in range(d - 1 if n >= k + 2 else 0):
        products = [z[:, [i]] * z[:, i + 1 :] for z in (runs, even)]
        left, evenly = ((p - Q @ (Q.T @ p)).var(0) for p, Q in zip(products, bases, strict=True))
        unseen = _unseen(left, evenly, CONFOUNDED, n, k)
        involved[i:] |= np.r_[unseen.any(), unseen]
    return involved


def _confounded(layout: Arrangement) -> str:
    """Return a warning if the runs cannot separate the terms of a quadratic, and else "".

    The linear terms are checked first, then the squares, and then the interactions.
    """
    space, inputs, points = layout.space, layout.varied, layout.points
    if len(inputs) > 1 and (points != np.median(points, axis=0)).sum(1).max() == 1:
        return _no_interactions(space, inputs)  # plain to see, even in too few runs for a regression
    if len(points) <= len(inputs) + 2:
        return ""
    both = np.random.default_rng(0).permutation(points)[:MAX_POINTS], space.even_points(REFERENCE)
    bent = np.array([len(np.unique(x)) > 2 for x in both[0].T[inputs]])
    for scale in (np.asarray, space.to_unit):  # a sum shows in the users' units, and a ratio in logarithms
        runs, even = (_standard(scale(each)[:, inputs]) for each in both)
        involved, slopes = _in_step(runs, even, bent)
        if involved.sum() > 1 and slopes:
            return _together(layout, inputs[involved])
    if involved.sum() > 1:
        return (
            f"The runs cannot tell which of {_listed(space, inputs[involved])} bends the output. Add runs "
            "with only some of them in mid-range."
        )
    involved = _unseen_pairs(runs, even, bent)
    return _no_interactions(space, inputs[involved]) if involved.any() else ""


def _crowding(layout: Arrangement) -> Iterator[str]:
    n, d = len(layout.points), len(layout.varied)
    if layout.curves:
        along, count = layout.curves[0], layout.curves[1].max() + 1
        if count < SETTINGS_PER_INPUT * (d - 1):
            yield (
                f"The runs are curves along {layout.space.label(along)} at only {count} settings of the "
                "other inputs, so the output at any other is unknown. Add settings, with fewer runs each."
            )
    elif n >= MIN_CROWD and (count := layout.clusters().max() + 1) < AMPLE * d:
        remedy = "so the output elsewhere is unknown. Add runs that spread over the whole space."
        if layout.is_path:
            yield f"The runs follow one another closely, as on an optimiser's path, {remedy}"
        elif count < CROWDED * n:
            yield f"The {n:,} runs crowd into {count} places, as close pairs or a search do, {remedy}"


def too_few(layout: Arrangement) -> str:
    """Return a warning if the runs are too few to check a model, and else ""."""
    n, d = len(layout.points), len(layout.varied)
    least = RUNS_PER_INPUT * max(d, 2)
    if n >= min(least, layout.space.count):
        return ""
    return (
        f"The runs are too few to check the model, so its error is unknown. It has {n} at different inputs, "
        f"and needs {least} at least; ten for each input are usual."
    )


def blind_spots(layout: Arrangement, gradients: bool) -> Iterator[str]:
    """Yield a warning for each thing that the design cannot show. See also `too_few`.

    With `gradients`, curvature and interactions are not checked, since the gradients show them.
    """
    if len(layout.points) < 2 or len(layout.points) >= layout.space.count:
        return
    crowding = list(_crowding(layout))
    if not gradients and not (layout.curves and crowding):  # a few settings confound the terms by chance
        yield from _two_levels(layout)
        yield from filter(None, [_confounded(layout)])
    yield from crowding
    yield from _gaps(layout)
