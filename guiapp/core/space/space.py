"""The space of a simulator's inputs.

A run has four forms, and only `Space` converts between them:

    X       (n, d) as users give and get it, with the text of any levels
    points  (n, d) numbers in the users' units, with each level's position in place of its text
    U       (n, d) in the unit cube, where designs are made
    encoded (n, columns) as models see it: logarithms where an input has that scale, and indicators of levels
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from guiapp.core import checks
from guiapp.core.checks import Array, Index, InputError, Mask
from guiapp.core.signatures import public
from guiapp.core.space import geometry, labels, quadrature
from guiapp.core.space.inputs import Category, Fidelity, Input, Range, Scatter, snapped
from guiapp.core.space.parsing import resolve
from guiapp.core.space.region import MAX_LISTED, Region
from guiapp.core.space.rules import parse_rule

OVERHANG = 0.1  # of each range, on each side: so one candidate in six lies on a face of that input
SAME = 1e-6  # of each range: runs that are closer in every input are one run
MAX_ROUNDING = 0.05  # of each range: a run that is farther from a point is never a rounded copy of it
MAX_RULES = 200  # enough to order fifty inputs, and still sampled within seconds
RULE_SLACK = 0.005  # of the size of an equality's terms: a mixture in a table is often rounded to percent
LEVEL_GAP = 0.5  # between two levels when runs are spread out: as far as two halves of a range


@lru_cache(maxsize=32)
def _ruled(names: tuple[str, ...], inputs: tuple[Input, ...], where: tuple[str, ...]) -> tuple[Index, Region]:
    """Return the indices of the inputs that the rules name, and their `Region`, which is slow to build."""
    rules = [rule for text in where for rule in parse_rule(text, names)]
    for rule in rules:
        for j in np.flatnonzero(rule.coefficients):
            if isinstance(inputs[j], Category | Scatter):
                why = "is a category" if inputs[j].levels else "scatters, so it is not chosen"
                raise InputError(
                    f"Cannot use the rule {rule.text!r}: {names[j]!r} {why}. "
                    "A rule takes only inputs with a range or with sizes."
                )
    ruled = np.flatnonzero(np.any([rule.coefficients for rule in rules], axis=0))
    own = [rule._replace(coefficients=rule.coefficients[ruled]) for rule in rules]
    return ruled, Region([inputs[j] for j in ruled], own)


def rule_texts(where: str | Iterable[str] | None) -> tuple[str, ...]:
    """One rule or several, without blank and repeated ones."""
    if where is None:
        return ()
    texts = [where] if isinstance(where, str) or not np.iterable(where) else list(where)
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f"where holds {text!r:.60}. Give each rule as text, such as 'a + 2*b <= 0.3'.")
    if len(rules := tuple(dict.fromkeys(filter(None, map(str.strip, texts))))) > MAX_RULES:
        raise InputError(f"There are {len(rules):,} rules, and a space takes up to {MAX_RULES}. Keep fewer.")
    return rules


@public
class Space:
    """The inputs of a simulator, and the rules between them. It is accepted wherever `bounds` is.

    Args:
        inputs: Maps each name to a `(low, high)` pair or to a short text:
            "1:5" is a real number, "1e-4:1:log" one that is spread over decades, and "1:6:whole" a whole one.
            "2:2" holds an input fixed.
            "steel,alu,Ti" is a category. Levels that are all numbers, as in "0.8,1,1.5", are ordered sizes.
            "normal:800:50" is an input that scatters at random, with that mean and standard deviation.
            "lognormal", "gumbel" and "weibull" take the same two numbers. The other distributions are
            "uniform:LOW:HIGH" and "triangular:LOW:MODE:HIGH".
            "fidelity:coarse=1,fine=10" gives levels of one simulator, each with its cost. The last is the
            real one, which goals, shares and validation concern.
        where: Linear rules as text, such as "a + 2*b <= 0.3" or "a + b + c = 1".

    Attributes:
        names: The inputs' names, in the order of the columns of `X`.
        bounds: The (d, 2) lowest and highest values. For a category of k levels these are 0 and k - 1.
        where: The rules.

    The other attributes and the methods are internal.

    Example:
        >>> inputs = {"ribs": "1:6:whole", "material": "steel,alu", "a": (0, 1), "b": (0, 1)}
        >>> X = guiapp.design(6, guiapp.Space(inputs, where=["a + b <= 1"]))
        >>> sorted(X[:, 0]), sorted(set(X[:, 1]))
        ([1, 2, 3, 4, 5, 6], ['alu', 'steel'])
        >>> all(a + b <= 1 for _, _, a, b in X)
        True
    """

    def __init__(self, inputs: Mapping[str, Any], where: Iterable[str] = ()) -> None:
        if not isinstance(inputs, Mapping) or not inputs:
            raise InputError(
                f"inputs is {inputs!r:.60}. Give the inputs by name, such as {{'speed': '0.5:2'}}."
            )
        for name in inputs:
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise InputError(f"The name {name!r} is not a line of text.")
        self.names, self.named, self.where = tuple(inputs), True, rule_texts(where)
        self.inputs = tuple(resolve(value, repr(name)) for name, value in inputs.items())
        self.bounds = checks.frozen([each.bounds for each in self.inputs])
        self.ruled, self.region = np.empty(0, dtype=np.intp), None
        self.narrowed = list(self.inputs)  # each input, cut to the range that the rules leave it
        if self.where:
            self.ruled, self.region = _ruled(self.names, self.inputs, self.where)
            for j, each in zip(self.ruled, self.region.inputs, strict=True):
                self.narrowed[j] = each
        self._even: dict[int, Array] = {}
        self.categories = {j: each for j, each in enumerate(self.inputs) if isinstance(each, Category)}
        self.scattering = [j for j, each in enumerate(self.inputs) if isinstance(each, Scatter)]
        fidelities = [(j, each) for j, each in enumerate(self.inputs) if isinstance(each, Fidelity)]
        if len(fidelities) == len(self):
            raise InputError("A fidelity needs other inputs beside it. Add those that the simulator takes.")
        if fidelities[1:]:
            raise InputError("A space takes one fidelity. Join several into the levels of one.")
        self.fidelity = fidelities[0] if fidelities else None  # its index, and itself
        self.is_uniform = not self.where and all(each.even for each in self.inputs)  # over `box`
        self.is_box = self.is_uniform and not any(each.discrete for each in self.inputs)  # with no flat side
        self.is_plain = self.is_uniform and not any(each.log for each in self.inputs)  # encoded as it is

    @classmethod
    def of(cls, inputs: Sequence[Input], names: Sequence[str] = (), where: Iterable[str] = ()) -> "Space":
        """Build a space from `Input` objects.

        Without usable `names`, the inputs are known by their numbers, and data frames are read by position.
        """
        named = len(set(names)) == len(inputs) and all(name.strip() and name.isprintable() for name in names)
        keys = names if named else [f"x{j + 1}" for j in range(len(inputs))]
        space = cls(dict(zip(keys, inputs, strict=True)), where)
        space.named = named
        return space

    @classmethod
    def boxed(cls, bounds: Array, names: Sequence[str] = ()) -> "Space":
        return cls.of([Range(low, high) for low, high in bounds.tolist()], names)

    def __len__(self) -> int:
        return len(self.inputs)

    def __repr__(self) -> str:
        texts = {name: each.text for name, each in zip(self.names, self.inputs, strict=True)}
        return f"Space({texts}, where={list(self.where)})" if self.where else f"Space({texts})"

    @property
    def identity(self) -> tuple:
        return self.inputs, self.names if self.named else (), self.where

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def __reduce__(self) -> tuple:
        return Space.of, self.identity

    def label(self, j: int) -> str:
        """Return how a message refers to input j."""
        return repr(self.names[j]) if self.named else f"input {j + 1}"

    def read(self, X: Any, name: str, *, empty: bool = False) -> Array:
        """A user's runs as checked points. They may lie outside the ranges, and may break the rules."""
        if self.named:
            X = labels.columns_by_name(X, self.names, name)
        if self.categories:
            X = np.array(X, dtype=object)
            X = X[:, None] if X.ndim == 1 and len(self) == 1 else X
            if X.ndim != 2 or X.shape[1] != len(self):
                X = np.zeros(X.shape)  # to be refused for its shape
            else:
                for j, category in self.categories.items():
                    X[:, j] = category.positions(X[:, j], f"{name}[{{}}, {j}]".format)
        points = checks.points(X, name, len(self), empty=empty)
        if not self.is_plain:
            is_usable = (points > 0) | [not each.log for each in self.inputs]
            checks.require(is_usable, points, name, "That input is log-scaled, so it must be above zero.")
        return points

    def write(self, points: Array) -> Any:
        """Points as a user gets them: a float array or, if there are levels of text, an object array."""
        if not self.categories:
            return points.copy()
        X = np.empty(points.shape, dtype=object)
        for j, each in enumerate(self.inputs):
            X[:, j] = [each.shown(x) for x in points[:, j].tolist()]
        return X

    def shown(self, points: Array) -> Any:
        """Return `write(points)` as a read-only array."""
        X = self.write(points)
        X.flags.writeable = False
        return X

    def prices(self, points: Array) -> Array:
        """The (m,) costs of runs, in runs of the real level."""
        if self.fidelity is None:
            return np.ones(len(points))
        return self.fidelity[1].prices[points[:, self.fidelity[0]].astype(int)]

    def is_real(self, points: Array) -> Mask:
        return self.prices(points) == 1

    def has_real_level(self, encoded: Array) -> Mask:
        """`is_real`, for encoded points."""
        if self.fidelity is None:
            return np.ones(len(encoded), dtype=bool)
        return encoded[:, self.owners == self.fidelity[0]][:, -1] > 0

    def at_level(self, points: Array, level: Array | float | None = None) -> Array:
        """The points at a level of the fidelity; by default the real one."""
        if self.fidelity is None:
            return points
        points = points.copy()
        points[:, self.fidelity[0]] = self.fidelity[1].real if level is None else level
        return points

    @cached_property
    def without_fidelity(self) -> "Space":
        kept = [j for j, each in enumerate(self.inputs) if not isinstance(each, Fidelity)]
        return Space.of([self.inputs[j] for j in kept], [self.names[j] for j in kept], self.where)

    def encode(self, points: Array) -> Array:
        if self.is_plain:
            return points
        return np.hstack([each.encode(x) for each, x in zip(self.inputs, points.T, strict=True)])

    @cached_property
    def owners(self) -> Index:
        """For each encoded column, the number of its input."""
        return np.repeat(np.arange(len(self)), [each.width for each in self.inputs])

    @cached_property
    def first_columns(self) -> Index:
        """For each input, the number of its first encoded column."""
        return np.searchsorted(self.owners, np.arange(len(self)))

    @cached_property
    def box(self) -> Array:
        """The (columns, 2) encoded ranges."""
        return checks.frozen(np.array([each.encoded_range for each in self.narrowed])[self.owners])

    def _by_input(self, method: str, values: Array) -> Array:
        columns = zip(self.narrowed, values.T, strict=True)
        return np.column_stack([getattr(each, method)(x) for each, x in columns])

    def to_unit(self, points: Array) -> Array:
        return geometry.to_unit(points, self.bounds) if self.is_plain else self._by_input("to_unit", points)

    def from_unit(self, U: Array) -> Array:
        """The nearest values that each input allows. Only `sample` also keeps the rules."""
        return geometry.from_unit(U, self.bounds) if self.is_plain else self._by_input("from_unit", U)

    def scaled(self, U: Array) -> Array:
        """From the unit cube of the inputs to that of the encoded columns."""
        return U if self.is_box else geometry.to_unit(self.encode(self._by_input("at", U)), self.box)

    def embed(self, U: Array) -> Array:
        """Coordinates whose distances say how far apart runs are: U, with all levels equally far apart."""
        if not self.categories:
            return U
        pairs = zip(self.inputs, U.T, strict=True)
        columns = [each.encode(each.at(u)) * LEVEL_GAP if each.levels else u for each, u in pairs]
        return np.column_stack(columns)

    def coordinates(self, points: Array) -> Array:
        """Return the coordinates of `embed`, for points in the user's units."""
        return self.embed(self.to_unit(points))

    def sample(self, U: Array, rng: np.random.Generator | None = None, *, faces: bool = False) -> Array:
        """Allowed points that are as evenly spread as U is in the unit cube.

        Under rules they come from one fixed sample, or with `rng` from a fresh one. With `faces`, they are
        spread over a larger region and pushed back in, so that some lie on its boundary.
        """
        even = [each.even for each in self.inputs]
        points = self.from_unit(np.where(even, U * (1 + 2 * OVERHANG) - OVERHANG, U) if faces else U)
        if self.region is not None:
            inside = self.region.place(U[:, self.ruled], rng)
            points[:, self.ruled] = self.region.stretched(inside, 1 + 2 * OVERHANG) if faces else inside
        return points

    def placed(self, U: Array) -> tuple[Array, Mask]:
        """The points nearest to U that keep the equalities, and whether each of them is allowed."""
        points = self.from_unit(U)
        if self.region is None:
            return points, np.ones(len(U), dtype=bool)
        widths = np.ptp(self.bounds[self.ruled], axis=1)
        points[:, self.ruled] = self.region.balanced(points[:, self.ruled], widths**2)
        return points, self.allows(points, 1e-12)

    def even_points(self, size: int) -> Array:
        """Return `size` evenly spread allowed points to average over. They are the same at every call."""
        if size not in self._even:  # ALC asks for them at every step
            self._even[size] = checks.frozen(self.sample(quadrature.even_points(size, len(self))))
        return self._even[size]

    def within_reach(self, U: Array) -> Array:
        """Clip unit-cube points to leave out the far tails of the inputs that scatter."""
        return np.clip(U, *np.transpose([each.reach for each in self.inputs]))

    def extremes(self, size: int) -> Array:
        """Return about `size` points that favour the boundary, where distances and variances peak."""
        U = quadrature.for_maximum(size, len(self))
        points = self.from_unit(self.within_reach(U))
        if self.region is not None:
            inside = self.region.place(quadrature.even_points(len(U), len(self.ruled)))
            points[:, self.ruled] = self.region.stretched(inside, 2.0)
        return points

    def allows(self, points: Array, tolerance: float = 1e-9) -> Mask:
        return (snapped(self.inputs, points) == points).all(1) & self.keeps_rules(points, tolerance)

    def require_allowed(self, points: Array, name: str) -> None:
        remedy = "It lies outside the bounds, or between the input's values: remove it or widen them."
        checks.require(snapped(self.inputs, points) == points, points, name, remedy)
        if broken := self.broken_rule(points, 1e-9):
            raise InputError(f"{name}[{broken[0]}] breaks the rule {broken[1]!r}. Remove it.")

    def keeps_rules(self, points: Array, tolerance: float = RULE_SLACK) -> Mask:
        """Whether each point keeps the rules, by default with slack for runs that were rounded in a table."""
        if self.region is None:
            return np.ones(len(points), dtype=bool)
        return self.region.allows(points[:, self.ruled], tolerance)

    def broken_rule(self, points: Array, tolerance: float = RULE_SLACK) -> tuple[int, str] | None:
        """The first point that breaks a rule by more than this share of its terms, and that rule."""
        if self.region is not None:
            for i, k in np.argwhere(self.region.broken(points[:, self.ruled], tolerance))[:1]:
                return int(i), self.region.rules[k].text
        return None

    @cached_property
    def count(self) -> float:
        """How many different runs there are; infinite unless that is known."""
        free = math.prod(float(each.count) for j, each in enumerate(self.inputs) if j not in self.ruled)
        if self.region is None:
            return free
        return math.inf if self.region.listed is None else free * len(self.region.listed)

    def require_room(self, n: int, made: Array) -> None:
        """Raise an `InputError` unless the space has n different runs besides those `made`."""
        if n + len(made) <= self.count:
            return
        used = len(np.unique(made[self.allows(made)], axis=0))
        if n > self.count - used:
            besides = f" besides the {used:,} that exist" if used else ""
            room = f"{self.count:,.0f} different runs" if self.count > 1 else "one run"
            raise InputError(
                f"The inputs allow only {room}, so there cannot be {n:,}{besides}. "
                "Ask for fewer, or give the inputs more values."
            )

    def _listed(self) -> Array:
        blocks = [([j], each.values()[:, None]) for j, each in enumerate(self.inputs) if j not in self.ruled]
        if self.region is not None and self.region.listed is not None:
            blocks.append((self.ruled.tolist(), self.region.listed))
        choices = np.indices([len(values) for _, values in blocks]).reshape(len(blocks), -1)
        points = np.empty((choices.shape[1], len(self)))
        for (inputs, values), chosen in zip(blocks, choices, strict=True):
            points[:, inputs] = values[chosen]
        return points

    def _slack(self, made: Array, U: Array) -> Array:
        """How far each run may lie from the point that it was rounded from, in the unit cube."""
        slack, short = np.full(made.shape, SAME), geometry.is_short(made).all(1)
        for j, each in enumerate(self.narrowed if short.any() else ()):
            x = made[short, j]
            if not each.discrete and not np.isin(x, each.bounds).all():
                slack[short, j] = np.maximum(each.to_unit(x + geometry.rounding(x)) - U[short, j], SAME)
        # However few the digits, the slack around the runs must leave most of the space free.
        continuous = max(1, sum(not each.discrete for each in self.narrowed))
        return np.minimum(slack, min(MAX_ROUNDING, 0.25 * len(made) ** (-1 / continuous)))

    def repeats(self, points: Array, made: Array, *, rounded: bool = True) -> Mask:
        """Whether each point is one of the runs `made`, or with `rounded`, agrees with one to its digits."""
        if not len(made) or not len(points):
            return np.zeros(len(points), dtype=bool)
        U, V = self.to_unit(points), self.to_unit(made)
        slack = self._slack(made, V) if rounded else np.full(made.shape, SAME / 10)
        reach = slack.max(0)
        if U.size * len(V) <= 2**17:  # for so few, all the distances are quicker than a tree
            nearest = cdist(U / reach, V / reach, "chebyshev").argmin(1)
        else:
            gaps, nearest = KDTree(V / reach).query(U / reach, p=np.inf, distance_upper_bound=1.001)
            nearest = np.where(np.isfinite(gaps), nearest, 0)
        return np.all(np.abs(U - V[nearest]) <= slack[nearest], axis=1)

    def untried(self, made: Array, size: int, rng: np.random.Generator) -> Array:
        """Up to `size` different points that repeat no run. If there are none, the space is used up."""
        if self.count <= MAX_LISTED:
            points = self._listed()
        else:
            points = np.unique(self.sample(rng.random((max(1000, 4 * size), len(self))), rng), axis=0)
        return rng.permutation(points[~self.repeats(points, made)])[:size]

    def rounded(self, point: Array) -> Array:
        """A (d,) point with no more digits than tell it from others, so that it is short to type."""
        for share in (SAME, SAME * 1e-3):
            values = zip(self.narrowed, point.tolist(), strict=True)
            short = np.array([each.rounded(x, share) for each, x in values])
            if self.region is None:
                return short
            # The inputs farthest from their bounds restore the equalities, and are then cut to 12 digits.
            room = (0.5 - np.abs(self.to_unit(short[None])[0, self.ruled] - 0.5)) * self.region.continuous
            takers = np.argsort(np.argsort(-room)) < self.region.equalities
            balanced = self.region.balanced(short[None, self.ruled], takers.astype(float))[0]
            short[self.ruled[takers]] = [float(f"{x:.12g}") for x in balanced[takers]]
            if self.region.keeps_clear(short[self.ruled][None])[0] and self.allows(short[None])[0]:
                return short
        return point

    def centre(self) -> Array:
        """An allowed (d,) point near the middle."""
        middle = self.from_unit(np.full((1, len(self)), 0.5))[0]
        if self.region is not None:
            inside = self.region.place(quadrature.even_points(1024, len(self.ruled)))
            middle[self.ruled] = inside.mean(0)
            if not self.allows(middle[None])[0]:
                box = self.bounds[self.ruled]
                gaps = np.abs(geometry.to_unit(inside, box) - geometry.to_unit(middle[self.ruled], box))
                middle[self.ruled] = inside[gaps.sum(1).argmin()]
        return middle

    def varied(self, point: Array, inputs: Sequence[int], values: Array) -> Array:
        """Copies of a (d,) point with the (m, k) values for these inputs. They may break a rule.

        The other inputs change in proportion to keep any equality, as the rest of a mixture would (Cox 1971).
        """
        points = np.tile(point, (len(values), 1))
        points[:, list(inputs)] = values
        if self.region is not None:
            weights = np.maximum(point - self.bounds[:, 0], 0) + 1e-14 * np.ptp(self.bounds, axis=1)
            weights[list(inputs)] = 0
            points[:, self.ruled] = self.region.balanced(points[:, self.ruled], weights[self.ruled])
            inside = np.clip(points, *self.bounds.T)
            points = np.where(np.abs(points - inside) < 1e-12 * np.ptp(self.bounds, axis=1), inside, points)
        return points

    def encodes_like(self, other: "Space") -> bool:
        """Return whether a model fitted in one of the two spaces can predict at points of the other."""
        kinds = [[(each.log, each.levels) for each in space.inputs] for space in (self, other)]
        return kinds[0] == kinds[1] and (self.names == other.names or not (self.named and other.named))

    def line(self, point: Array, j: int, values: Array) -> Array:
        """The allowed points that `varied` gives for these rising values of input j.

        Where rules cut a continuous line short, as many values are spread over what is left of it.
        """
        if self.region is not None and not self.inputs[j].discrete:
            inside, outside = np.full(2, point[j]), values[[0, -1]]
            for step in range(51):  # the ends themselves, and then bisection
                trial = inside + (outside - inside) / 2 if step else outside
                allowed = self.allows(self.varied(point, [j], trial[:, None]), 1e-12)
                inside, outside = np.where(allowed, trial, inside), np.where(allowed, outside, trial)
            values = (np.geomspace if self.inputs[j].log else np.linspace)(inside[0], inside[1], len(values))
        points = self.varied(point, [j], values[:, None])
        allowed = self.allows(points)
        return points[allowed] if allowed.any() else point[None]

    def within(self, window: Array) -> "Space":
        """Return the part of the space inside a (d, 2) box."""
        inputs = []
        for j, (each, (low, high)) in enumerate(zip(self.inputs, window.tolist(), strict=True)):
            narrow = each if (low, high) == each.bounds else each.narrowed(low, high)
            if narrow is None:
                raise InputError(
                    f"window[{j}] is [{low:.15g}, {high:.15g}], but {self.label(j)} is {each.text}, and "
                    "cannot be cut to that. Give its bounds there."
                )
            inputs.append(narrow)
        return Space.of(inputs, self.names if self.named else (), self.where)
