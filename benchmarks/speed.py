"""Processor time beside the peers', with one BLAS thread on both sides. Name parts to run only those."""

import sys
import time
import tracemalloc

import numpy as np
from functions import FUNCTIONS
from peers import MATERN, dgpsi_model
from scipy.linalg import lapack
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

import guiapp
from guiapp.core.gp import parameterizations
from guiapp.core.gp.likelihood import Likelihood, Observed
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.runs import Runs
from guiapp.core.models import selection
from guiapp.core.models.fit_problem import ModelSpec


def sample(name, n, seed=0):
    d, f = FUNCTIONS[name]
    X = qmc.LatinHypercube(d, rng=seed).random(n)
    return X, f(X)


def timed(work, *arguments, repeats=3, clock=time.process_time):
    """The least time, and the result."""
    times = []
    for _ in range(repeats):
        began, result = clock(), work(*arguments)
        times.append(clock() - began)
    return min(times), result


def kriglab(X, y):
    model = guiapp.fit(X, y, kernel="matern52")
    return lambda Z: ((prediction := model.predict(Z)).mean, prediction.sd)


def fits():
    small = [name for name, (d, _) in FUNCTIONS.items() if 4 <= d <= 8]
    gains = []
    for name, n in [*((name, 120) for name in small), ("borehole", 400)]:
        Z, truth = sample(name, 1000, 99)
        rows = []
        for seed in range(5):
            for fit in (kriglab, MATERN["libKriging"]):
                seconds, predict = timed(fit, *sample(name, n, seed))
                rows.append([seconds, np.linalg.norm(predict(Z)[0] - truth)])
        (ours, error), (theirs, their_error) = gmean(np.reshape(rows, (-1, 2, 2)))
        gains.append(theirs / ours)
        print(f"{name}, {n} runs: {1e3 * ours:.1f} ms, {gains[-1]:.2f} times as fast as libKriging, ", end="")
        print(f"with {error / their_error:.2f} of its error")
    print(f"120 runs, {len(small)} functions: geometric mean {gmean(gains[:-1]):.2f}")


def mice():
    d, f = FUNCTIONS["oscillatory4"]
    Z, truth = sample("oscillatory4", 1000, 99)

    def ours(seed):
        *_, last = guiapp.sequential_design(
            f, [[0, 1]] * d, 120, criterion="mice", kernel="matern52", seed=seed
        )
        return last.model.predict(Z).mean

    def theirs(seed):
        """It is spared the first ten runs, and the search for well-spread candidates."""
        X, y = sample("oscillatory4", 10, seed)
        centre, engine = y.mean(), qmc.LatinHypercube(d, rng=seed + 1)
        model = dgpsi_model(X, y - centre)
        while len(X) < 120:
            candidates = engine.random(150)
            X = np.r_[X, candidates[model.metric(candidates, "MICE")[0]]]
            model.update_xy(X, f(X)[:, None] - centre)
            model.train()
        return model.predict(Z)[0][:, 0] + centre

    theirs(9)  # Numba compiles
    rows = [[timed(design, seed, repeats=1) for design in (ours, theirs)] for seed in range(5)]
    seconds = gmean([[each[0] for each in row] for row in rows])
    errors = gmean([[np.linalg.norm(each[1] - truth) for each in row] for row in rows])
    print(f"MICE: {seconds[0]:.2f} s, {seconds[1] / seconds[0]:.1f} times as fast as dgpsi, ", end="")
    print(f"with {errors[0] / errors[1]:.2f} of its error")


def predictions():
    """The peers get 5,000 points at a time, since some would need a matrix of all the points' pairs."""
    for name in ("oscillatory4", "borehole"):
        (X, y), Z = sample(name, 120), sample(name, 100_000, 1)[0]
        ours = kriglab(X, y)
        print(f"100,000 points, {name}: Kriglab {timed(ours, Z)[0]:.2f} s", end="")
        for peer, fit in MATERN.items():
            seconds = timed(
                lambda predict, parts: [*map(predict, parts)], fit(X, y), np.split(Z, 20), repeats=2
            )
            print(f", {peer} {seconds[0]:.2f} s", end="")
        tracemalloc.start()
        ours(Z)
        print(f"; Kriglab's peak memory {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def growth():
    for n in (100, 300, 1000, 3000):
        X, y = sample("borehole", n)
        observed = Observed(y / y.max(), np.ones((n, 1)), np.zeros(n), np.ones(n))
        likelihood = Likelihood(
            parameterizations.StationaryParameters(guiapp.Matern(), Observations(X)), observed, 0.0, None
        )
        R, repeats = np.asfortranarray(guiapp.Matern(1.0)(X, X) + 1e-9 * np.eye(n)), 2 + 3000 // n
        bare = timed(
            lambda R: lapack.dpotri(lapack.dpotrf(R, lower=True)[0], lower=True), R, repeats=repeats
        )[0]
        whole = timed(likelihood.near, np.zeros(8), repeats=repeats)[0]
        print(
            f"{n} runs: likelihood and gradient {1e3 * whole:.3g} ms, {whole / bare:.1f} times potrf ", end=""
        )
        print(f"and potri; the fit {timed(kriglab, X, y, repeats=2)[0]:.3g} s")


def threads():
    """Wall time of the fit without Kriglab's own limit on BLAS."""
    for n in (120, 400, 1500):
        seconds = []
        for count in (1, 2):
            with threadpool_limits(count):
                X, y = sample("borehole", n)
                arguments = (
                    Runs(X, y),
                    guiapp.Space(dict.fromkeys("abcdefgh", "0:1")),
                    ModelSpec(guiapp.Matern()),
                )
                seconds += timed(selection.fit, *arguments, clock=time.perf_counter)[:1]
        print(f"{n} runs: two BLAS threads take {seconds[1] / seconds[0]:.2f} of the time of one")


threadpool_limits(1)
for part in (fits, mice, predictions, growth, threads):
    if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
        part()
