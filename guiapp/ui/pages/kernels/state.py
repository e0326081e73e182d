"""The sites that a visitor has clicked in, with their history."""

from typing import Any

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space import geometry
from guiapp.ui.frame.state import Frames
from guiapp.ui.pages.kernels import frame
from guiapp.ui.pages.kernels.frame import Site
from guiapp.ui.pages.kernels.settings import Settings

MAX_SITES, UNDO_DEPTH = 100, 200


class KernelsState(Settings):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._histories: dict[str, tuple[tuple, list[tuple[Site, ...]]]] = {}  # by function, with its start

    def _start(self) -> tuple[Site, ...]:
        bounds = self.problem.bounds
        X = geometry.from_unit(
            self.cover * geometry.sobol(self.runs, len(bounds), np.random.default_rng(self.seed)), bounds
        )
        return tuple(map(Site, range(self.runs), X, self.problem(X)))

    @property
    def _history(self) -> list[tuple[Site, ...]]:
        start = self.runs, self.cover, self.seed
        known, history = self._histories.get(self.function, ((), []))
        if known != start:
            history.append(self._start())
            self._histories[self.function] = start, history
        return history

    def _record(self, sites: tuple[Site, ...]) -> None:
        self._history.append(sites)
        del self._history[:-UNDO_DEPTH]
        self.param.trigger("changed")

    def click(self, position: Array, reach: Array) -> None:
        """Remove the site within `reach` of the position on a plot, or else add one there."""
        sites, bounds = self._history[-1], self.problem.bounds
        d = len(bounds)
        distances = np.linalg.norm(([site.x for site in sites] - position[:d]) / reach[:d], axis=1)
        if distances.min() <= 1:
            if len(sites) == 1:
                raise InputError("The posterior needs a run. Add another before you remove this one.")
            return self._record(tuple(site for site in sites if site is not sites[distances.argmin()]))
        if len(sites) >= MAX_SITES:
            raise InputError(f"Kernels takes up to {MAX_SITES} sites. Remove one, or go further in Python.")
        x = np.clip(position[:d], *bounds.T)
        output = self.problem([x])[0] if self.has_truth else position[1]
        self._record((*sites, Site(1 + max(site.number for site in sites), x, output)))

    def undo(self) -> None:
        if len(self._history) > 1:
            self._history.pop()
            self.param.trigger("changed")

    def reset(self) -> None:
        self._record(self._start())

    def frames(self) -> Frames:
        return frame.frames(self.copy(), self._history[-1])
