"""Compute Compare's frames. A race keeps its results when the settings change."""

from typing import Any

import param

from guiapp.core.checks import InputError
from guiapp.ui.frame.state import Frames
from guiapp.ui.pages.compare import estimation, side_by_side
from guiapp.ui.pages.compare.settings import Settings
from guiapp.ui.pages.compare.standings import summarise
from guiapp.ui.pages.compare.track import Track
from guiapp.ui.server import validation_cache

FRAME_SECONDS = 0.3
_RESTARTING = (  # the settings whose change sets a stopped race going
    *("view", "function", "formula", "inputs", "noise", "methods", "runs", "replicates", "kernel"),
    *("candidates", "refit", "sweep", "level", "seed"),
)


class CompareState(Settings):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._track = Track()
        self._stopped = False

    def stop(self) -> None:
        """Unlike a visit to another page, this keeps the race stopped until it is resumed or changed."""
        self._stopped = True
        if self.view == "race":
            self.refresh()  # for a last frame, which offers to resume

    @param.depends(*_RESTARTING, watch=True)
    def _go(self) -> None:
        self._stopped = False

    def resume(self) -> None:
        self._go()
        self.refresh()

    def frames(self) -> Frames:
        return self._work(self.copy())

    def _work(self, s: Settings) -> Frames:
        if s.view == "scores":
            yield side_by_side.build(s)
            return
        if s.view == "scales":
            yield from estimation.frames(s)
            return
        if not s.methods:
            raise InputError("A race needs a method. Add another before you remove the last one.")
        s.require_function()
        yield from validation_cache.prepared(s.problem)
        field = s.contestants()
        track, entries = self._track, [entry for each in field.values() for entry in each]
        track.enter(entries)
        track.warm_up([each[0] for each in field.values()], FRAME_SECONDS)
        try:
            while (frame := summarise(s, field, track, self._stopped)).progress < 1:
                yield frame
                if not self._stopped:
                    track.advance(entries, FRAME_SECONDS)
            yield frame
        finally:
            track.rest()
