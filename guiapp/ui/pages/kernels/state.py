"""The sites (places of runs) on the Kernels page, with their undo history."""

from typing import Any

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space import geometry
from guiapp.ui.frame import links
from guiapp.ui.frame.state import Frames
from guiapp.ui.pages.kernels import frame
from guiapp.ui.pages.kernels.frame import Site
from guiapp.ui.pages.kernels.settings import Settings

MAX_SITES, UNDO_DEPTH = 100, 200
HEIGHTS = np.array([[-60.0, 60.0]])  # the bounds of an output that is set by clicking


class KernelsState(Settings):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # By function: the settings (runs, cover, seed) of its starting sites, and its undo history.
        self._histories: dict[tuple, tuple[tuple, list[tuple[Site, ...]]]] = {}

    def _start(self) -> tuple[Site, ...]:
        bounds = self.problem.bounds
        unit = geometry.sobol(self.runs, len(bounds), np.random.default_rng(self.seed))
        X = geometry.from_unit(self.cover * unit, bounds)
        return self._sites(np.c_[range(self.runs), X, 0 * X[:, 0] if self.has_truth else self.problem(X)])

    @property
    def _columns(self) -> Array:
        """The bounds of a site's number, its inputs and its height."""
        return np.r_[[[0, links.STEPS]], self.problem.bounds, HEIGHTS]

    def _sites(self, table: Array) -> tuple[Site, ...]:
        """Make sites from rows of (number, inputs, height), rounded to values that a link holds exactly.

        The height becomes the output only if there is no true function.
        """
        table = links.snapped(table, self._columns)
        heights = 0 * table[:, -1] if self.has_truth else table[:, -1]
        return tuple(map(Site, table[:, 0].round().astype(int).tolist(), table[:, 1:-1], heights))

    def _placed(self, number: int, position: Array) -> tuple[Site, ...]:
        """One site, at a position in a plot. With one input, the second coordinate is its height."""
        return self._sites(np.array([[number, *position[: len(self.problem.bounds)], position[1]]]))

    def _link(self, sites: tuple[Site, ...]) -> str:
        return links.packed(np.array([[site.number, *site.x, site.height] for site in sites]), self._columns)

    def work(self) -> str:
        link = self._link(self._history[-1])
        return "" if link == self._link(self._start()) else link

    def take_up(self, work: str) -> None:
        if work == self.work():
            return
        if work:
            self._record(self._sites(links.unpacked(work, self._columns, range(1, MAX_SITES + 1))))
        else:
            self.reset()

    @property
    def _history(self) -> list[tuple[Site, ...]]:
        start = self.runs, self.cover, self.seed
        known, history = self._histories.get(self.function_key, ((), []))
        if known != start:
            history.append(self._start())
            self._histories[self.function_key] = start, history
        return history

    def _record(self, sites: tuple[Site, ...]) -> None:
        self._history.append(sites)
        del self._history[:-UNDO_DEPTH]
        self.refresh()

    def click(self, position: Array, on_a_run: bool) -> None:
        """Remove the site at this position of a plot, or add one there."""
        sites, d = self._history[-1], len(self.problem.bounds)
        if on_a_run:
            if not (others := tuple(site for site in sites if np.any(site.x != position[:d]))):
                raise InputError("The posterior needs a run. Add another before you remove this one.")
            return self._record(others)
        if len(sites) >= MAX_SITES:
            raise InputError(f"Kernels takes up to {MAX_SITES} sites. Remove one, or go further in Python.")
        number = 1 + max(site.number for site in sites)
        self._record(sites + self._placed(number, position))

    def move(self, k: int, position: Array, begins: bool) -> None:
        """Move site k to the dragged position. A whole drag is one undo step."""
        sites = self._history[-1]
        if k in range(len(sites)):
            if not begins and len(self._history) > 1:
                self._history.pop()
            self._record(sites[:k] + self._placed(sites[k].number, position) + sites[k + 1 :])

    def undo(self) -> None:
        if len(self._history) > 1:
            self._history.pop()
            self.refresh()

    def reset(self) -> None:
        self._record(self._start())

    def frames(self) -> Frames:
        return frame.frames(self.copy(), self._history[-1])
