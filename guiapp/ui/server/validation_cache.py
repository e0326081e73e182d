"""A slow test function's outputs at the test points: computed once, with progress, and cached on disk."""

import hashlib
import secrets
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.fitting import fit
from guiapp.core.models.model import Model
from guiapp.core.problems import validation
from guiapp.core.problems.base import Problem
from guiapp.study.cache import cache_folder
from guiapp.ui.frame.state import Frame, Frames

CHUNK = 25
_lock = threading.Lock()
_begun: dict[Problem, list[float]] = {}  # outputs so far, shared so that any visitor can continue them


def _file(problem: Problem, X: Array, first: list[float]) -> Path:
    """The cache file. Its name hashes the points and first outputs, so a changed function gets a new one."""
    digest = hashlib.sha256(X.tobytes() + np.round(first[:CHUNK], 8).tobytes()).hexdigest()[:16]
    return cache_folder() / f"{digest}.npy"


def _advance(problem: Problem) -> float:
    """Compute the next chunk of outputs, and load the rest if they are cached. Returns the share done."""
    X, values = validation.points(problem), _begun.setdefault(problem, [])
    values += problem(X[len(values) : len(values) + CHUNK]).tolist()
    path = _file(problem, X, values)
    with suppress(OSError, ValueError, EOFError):  # the cache only saves time
        if len(values) == len(X):
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(draft := path.with_name(f"{secrets.token_hex(8)}.npy"), values)
            draft.replace(path)
        elif (saved := np.load(path)).shape == (len(X),) and np.isfinite(saved).all():
            values[:] = saved.tolist()
    if len(values) == len(X):
        validation.known[problem] = validation.HeldOut(X, np.array(values))
    return len(values) / len(X)


def prepared(problem: Problem) -> Frames:
    """Yield progress-only frames until the problem's test outputs are known. A fast problem yields none."""
    while problem.slow and problem not in validation.known:
        with _lock:
            share = _advance(problem)
        if share < 1:
            yield Frame(
                figures={"Test runs": f"{round(share * validation.POINTS)} of {validation.POINTS:,}"},
                sentence=f"Running the {problem.title} simulator, once, to measure errors against.",
                progress=share,
            )


@cache
def _stand_in(problem: Problem) -> Model:
    return fit(*validation.held_out(problem), kernel="matern52")


def picture(problem: Problem, pixels: Array) -> Array:
    """The function's values at `pixels`. For a slow function, they are predicted from its test runs."""
    return _stand_in(problem).emulator.mean(pixels) if problem.slow else problem(pixels)
