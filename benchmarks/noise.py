"""Stochastic kriging's speed, GIBF on credit risk, and the accuracy and coverage of `nested_mean`."""

import statistics
import time

import numpy as np

import guiapp
from guiapp.core.budgets.nested import autoregression as ar
from guiapp.core.budgets.nested import queue

SEEDS, BUDGET = 1000, 10**6
EXAMPLES = {"AR(1)": (guiapp.ar1(1.0), 1, ar.TRUE_MEAN), "queue": (queue.simulate, 2, queue.TRUE_MEAN)}


def replicates():
    for name in ("borehole", "oscillatory8"):
        f, seconds = guiapp.problem(name), []
        for seed in range(5):
            X = np.repeat(guiapp.design(300, f.bounds, "lhd", seed=seed), 10, axis=0)
            sd = 0.1 * f(X).std() * (1 + 3 * (X[:, 0] - f.bounds[0, 0]) / np.ptp(f.bounds[0]))
            y = f(X) + sd * np.random.default_rng(seed).standard_normal(len(X))
            began = time.perf_counter()
            guiapp.fit(X, y, bounds=f.bounds)
            seconds.append(time.perf_counter() - began)
        print(
            f"300 sites × 10, {name}: median {statistics.median(seconds):.2f} s, at most {max(seconds):.2f} s"
        )


def credit_risk():
    f = guiapp.problem("credit_risk")
    test = -8 + 36 * np.random.default_rng(0).random((1000, 2))
    designs = [guiapp.design(50, f.bounds, "sobol", seed=seed) for seed in range(20)]
    for kernel in ("gaussian", "matern52", *map(guiapp.GIBF, range(3)), "gibf"):
        errors = []
        for slopes in (False, True)[: 1 + (getattr(kernel, "order", 1) > 0)]:
            models = [
                guiapp.fit(
                    X, f(X), bounds=f.bounds, kernel=kernel, gradients=f.gradient(X) if slopes else None
                )
                for X in designs
            ]
            errors.append(f"{np.sqrt(np.mean([(m.predict(test).mean - f(test)) ** 2 for m in models])):.4f}")
        print(f"credit risk, {kernel}: {' and, with gradients, '.join(errors)}")


def coverage(results, truth):
    return np.mean([low <= truth <= high for low, high in (result.interval() for result in results)])


def nested():
    floor = ar.exact_error("independent", 1.0, 1, BUDGET).noise
    for name, (simulate, d, truth) in EXAMPLES.items():
        for rule, jackknife in [(rule, False) for rule in ("auto", "independent", "sobol", "simpson")] + [
            ("auto", True),
            ("independent", True),
        ]:
            options = {"dimension": d, "rule": rule, "jackknife": jackknife}
            results = [guiapp.nested_mean(simulate, BUDGET, **options, seed=seed) for seed in range(SEEDS)]
            mse = np.mean([(result.estimate - truth) ** 2 for result in results])
            ratio = f" ({mse / floor:.2f} times the noise alone)" * (d == 1)
            outer = statistics.median(result.outer for result in results)
            print(f"{name}, {rule}{', jackknife' * jackknife}: MSE {mse:.2e}{ratio}", end=", ")
            print(f"coverage {coverage(results, truth):.1%}, median outer {outer:.0f}")


def small_budgets():
    for name, (simulate, d, truth) in (
        EXAMPLES | {"AR(1) from 10": (guiapp.ar1(10.0), 1, ar.TRUE_MEAN)}
    ).items():
        for budget in (100, 300, 1000, 3000, 9000):
            results = [guiapp.nested_mean(simulate, budget, dimension=d, seed=seed) for seed in range(SEEDS)]
            print(f"{name}, budget {budget}: coverage {coverage(results, truth):.1%}")


replicates()
credit_risk()
nested()
small_budgets()
