"""Explore's actions: they queue up, and the worker thread applies them in order."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qsl

import param

from guiapp.core.checks import Array
from guiapp.ui.frame import load
from guiapp.ui.frame.state import Frames, Move
from guiapp.ui.pages.explore import frame
from guiapp.ui.pages.explore.attempt import LinkedRuns
from guiapp.ui.pages.explore.experiment import KEPT_ATTEMPTS, Experiment
from guiapp.ui.pages.explore.settings import Settings
from guiapp.ui.server import validation_cache

Action = Callable[[Experiment, Settings], None]
MAX_QUEUED = 500
BUSY_PAUSE = 1.0  # seconds between the steps of Play, at least, on a busy server


class ExploreState(Settings):
    playing = param.Boolean(False, precedence=-1)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._experiment, self._build = Experiment(), lru_cache(1)(frame.build)
        self._actions: deque[Action] = deque()
        self._snapshot: Settings | None = None
        self.link = ""  # the displayed runs, encoded for the URL
        self.param.watch(lambda *_: setattr(self, "_snapshot", None), self.settings())
        self.earlier: list[str] = []  # the link of each earlier attempt

    @param.depends("function", "formula", "inputs", "emulator", watch=True)
    def _forget_requests(self) -> None:
        """Drop the queued actions and the link, which belong to the previous function."""
        self._actions.clear()
        self.link, self.earlier = "", []

    def work(self) -> str:
        return self.link

    def take_up(self, work: str) -> None:
        runs = LinkedRuns.from_link(work, self.bounds) if work else None
        self.link = work
        self._ask(lambda experiment, s: experiment.load(s, runs))

    def memory(self) -> list[Any]:
        return self.earlier

    def recall(self, memory: list[Any]) -> None:
        def attempts(s: Settings) -> Iterator[tuple[Settings, LinkedRuns]]:
            for link in memory[-KEPT_ATTEMPTS:]:
                query, settings = dict(parse_qsl(link)), ExploreState()
                if not settings.read_query(query) and settings.function_key == s.function_key:
                    yield settings.copy(), LinkedRuns.from_link(settings.link, s.bounds)

        if memory:
            self.earlier = memory
            self._ask(lambda experiment, s: experiment.recall(s, attempts(s)))

    def _ask(self, action: Action) -> None:
        if len(self._actions) < MAX_QUEUED:
            self._actions.append(action)
        self.refresh()

    def step(self) -> None:
        self._ask(Experiment.step)

    def undo(self) -> None:
        self.playing = False
        self._ask(Experiment.undo)

    def reset(self) -> None:
        self.playing = False
        self._ask(Experiment.reset)

    def click(self, function: tuple, position: Array, on_a_run: bool) -> None:
        self._ask(lambda experiment, s: experiment.click(s, function, position, on_a_run))

    def move(self, function: tuple, move: Move) -> None:
        self.playing = False
        self._ask(lambda experiment, s: experiment.move(s, function, move))

    def toggle_play(self) -> None:
        self.playing = not self.playing
        self.refresh()

    def halt(self) -> None:
        self.playing = False
        self._actions.clear()

    def frames(self) -> Frames:
        self._snapshot = self._snapshot or self.copy()  # a copy takes some 3 ms
        return self._advance(self._snapshot)

    def _requests(self, s: Settings) -> Iterator[Action]:
        """Yield all the queued actions, so that a drag never lags behind the pointer.

        It stops once the settings differ from `s`, and leaves the rest to the job with the newer ones.
        """
        with suppress(IndexError):
            while self._snapshot is s:
                yield self._actions.popleft()

    def _advance(self, s: Settings) -> Frames:
        experiment = self._experiment
        s.require_function()
        yield from validation_cache.prepared(s.subject.truth)
        experiment.follow(s)
        while True:
            began = time.monotonic()
            if self.playing and not self._actions:
                experiment.step(s)
            action = None
            for action in self._requests(s):
                action(experiment, s)
            analysis = experiment.analyse(s)
            yield self._build(s, experiment.attempt, analysis)
            pause = max(1 / s.pace, BUSY_PAUSE if load.server.busy else 0)
            while self.playing and not self._actions and time.monotonic() < began + pause:
                time.sleep(0.01)
            if action is Experiment.step and not self._actions:  # one Step is usually followed by another
                experiment.foresee(s, self._build)
            if not (self.playing or self._actions):
                return
