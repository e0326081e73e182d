"""Even samples of a convex polytope, however thin or flat, without rejection.

Many Markov chains take hit-and-run steps (Smith 1984) side by side: each jumps to a random point of the
chord through it in some direction. Linear programs first find the polytope's shape, so that the directions
run along it.
"""

import numpy as np
from scipy.linalg import null_space, qr
from scipy.optimize import linprog

from guiapp.core.checks import Array, Mask
from guiapp.core.interruption import checkpoint
from guiapp.core.space import geometry

FLAT = 1e-10  # of the box; a thinner polytope counts as flat, as the linear programs cannot resolve it


class Empty(Exception):
    pass


def _unit_rows(A: Array, b: Array) -> tuple[Array, Array]:
    sizes = np.linalg.norm(A, axis=1)
    kept = sizes > 0  # the others concern only inputs that have one value
    return A[kept] / sizes[kept, None], b[kept] / sizes[kept]


class Polytope:
    """The points of a box with A x <= b and E x = e. They are spread evenly, in the logarithm where `log`."""

    def __init__(self, box: Array, A: Array, b: Array, E: Array, e: Array, log: Mask) -> None:
        self._box, self._low, self._width = box, box[:, 0], np.ptp(box, axis=1)
        self._origins = self._low / geometry.widths(box)  # how many widths each low end lies above zero
        self._log, d = np.flatnonzero(log & (self._width > 0)), len(box)
        # From here on, coordinates are in the unit cube of the box.
        A, b = _unit_rows(A * self._width, b - A @ self._low)
        E, e = _unit_rows(E * self._width, e - E @ self._low)
        self._rules = len(A)
        self._A, self._b = np.r_[A, np.eye(d), -np.eye(d)], np.r_[b, np.ones(d), np.zeros(d)]
        self._vertices, self._basis = self._shape(A, b, E, e)
        self._centre = self._vertices.mean(0)

    @staticmethod
    def _shape(A: Array, b: Array, E: Array, e: Array) -> tuple[Array, Array]:
        """Return vertices that span the polytope, and a basis of the directions in which it extends.

        After Betke and Henk (1993): find the two extremes along a direction at right angles to all that are
        known, and repeat. Where the extremes coincide, the rules hide an equality.
        """

        def lowest(direction: Array) -> Array:
            options = {"primal_feasibility_tolerance": FLAT, "dual_feasibility_tolerance": FLAT}
            found = linprog(direction, A, b, E, e, bounds=(0, 1), method="highs-ds", options=options)
            if not found.success:
                raise Empty
            return found.x

        d = A.shape[1]
        vertices, normals, chords = [lowest(np.zeros(d))], [np.zeros(d), *E], list[Array]()
        while (unknown := null_space(np.array(normals + chords), FLAT / 100)).size:
            direction = unknown[:, 0]
            vertices += [lowest(direction), lowest(-direction)]
            chord = vertices[-1] - vertices[-2]
            if chord @ direction > FLAT:
                chords.append(chord / np.linalg.norm(chord))
            else:
                normals.append(direction)
        distinct = np.unique(np.round(vertices, 12), axis=0, return_index=True)[1]
        return np.array(vertices)[distinct], null_space(np.array(normals), FLAT / 100)

    def _to_unit(self, X: Array) -> Array:
        return np.where(self._width > 0, geometry.to_unit(X, self._box), 0.5)

    def _from_unit(self, U: Array) -> Array:
        return self._low + np.clip(U, 0, 1) * self._width

    @property
    def centre(self) -> Array:
        """A point well inside."""
        return self._from_unit(self._centre)

    def _step(self, U: Array, direction: Array, lead: int | None, rng: np.random.Generator) -> None:
        """Move the (d, chains) points along `direction`, evenly in the scale of the input `lead`."""
        rates = self._A @ direction
        ends = []
        for side in (rates < -1e-13, rates > 1e-13):
            room = np.maximum(self._b[side, None] - self._A[side] @ U, 0) / np.abs(rates[side, None])
            ends.append(room.min(0))
        back, ahead, share = ends[0], ends[1], rng.random(U.shape[1])
        logs = [j for j in self._log.tolist() if direction[j]]
        if lead in logs:
            logs.remove(lead)
            origin = self._origins[lead]
            first, last = origin + np.maximum(U[lead] - back, 0), origin + U[lead] + ahead
            move = first * (last / first) ** share - origin - U[lead]
        else:
            move = share * (back + ahead) - back
        if logs:  # Metropolis's rule, for a density of 1 / x in the other log-scaled inputs
            origins = self._origins[logs, None]
            before = origins + np.maximum(U[logs], 0)
            after = origins + np.maximum(U[logs] + direction[logs, None] * move, 0)
            move *= np.log(after / before).sum(0) < rng.exponential(size=len(move))
        moved = np.flatnonzero(direction)
        U[moved] += direction[moved, None] * move

    def walk(self, X: Array, sweeps: int, rng: np.random.Generator) -> Array:
        """Return the (n, d) points X after `sweeps` sweeps, each of two steps for every dimension.

        One kind of step changes one input, and as few others as the equalities demand. The other kind is
        parallel to the line between two vertices, and so follows a thin polytope that lies aslant.
        """
        U, size = np.ascontiguousarray(self._to_unit(X).T), self._basis.shape[1]
        for _ in range(sweeps if size else 0):
            checkpoint()
            free = qr(self._basis.T * rng.uniform(0.1, 1, len(U)), mode="r", pivoting=True)[1][:size]
            axes = self._basis @ np.linalg.inv(self._basis[free])
            for lead, axis in zip(free, np.where(np.abs(axes) > 1e-14, axes, 0).T, strict=True):
                self._step(U, axis, lead, rng)
                chord = np.subtract(*rng.choice(self._vertices, 2, replace=False))
                self._step(U, chord / np.abs(chord).max(), None, rng)
        return self._from_unit(U.T)

    def stretched(self, X: Array, factor: float) -> Array:
        """The points pushed away from the centre, at most to the boundary, and to just inside a rule."""
        rays, room = self._to_unit(X) - self._centre, self._b - self._A @ self._centre
        room[: self._rules] *= 1 - 1e-5  # so that a run still keeps the rule when it is rounded
        usage = (rays @ self._A[room > FLAT].T / room[room > FLAT]).max(1, initial=1 / factor)
        U = self._centre + rays / usage[:, None]
        return self._from_unit(np.where(np.abs(U - U.round()) < 1e-14, U.round(), U))
