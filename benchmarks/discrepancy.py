"""Matches of right and of imperfect simulators, at settings of an input and along a curve."""

import os
import time

import numpy as np
from curve_simulators import LEFT_OUT, NAMED

import guiapp

os.environ["KRIGLAB_CACHE"] = os.devnull
SEEDS = range(100, 120)  # none of these was used in development
MACHINE = {
    "as simulated": lambda x: 0.65 * x,
    "with a ripple": lambda x: 0.65 * x + 0.08 * np.sin(2.2 * x + 1) + 0.05,
    "with friction": lambda x: 0.65 * x / (1 + x / 20),
}


def measure(study, column, x, truth, reality, sd, seed):
    values = reality(x) + sd * np.random.default_rng(seed).standard_normal(len(x))
    began = time.perf_counter()
    answer = study.answer(guiapp.Match({column: x, "y": values, "y sd": sd + 0 * x}))
    seconds, samples = time.perf_counter() - began, np.array(list(answer.samples.values()))
    (low, high), p = (
        np.quantile(samples, [0.025, 0.975], axis=1),
        answer.predict({column: (between := (x[1:] + x[:-1]) / 2)}),
    )
    misses = p.mean - reality(between)
    held = np.mean((low < truth) & (truth < high)), np.mean(np.abs(misses) < 1.96 * p.sd)
    return (
        bool(answer.discrepancy),
        samples.std(1).mean(),
        held[0],
        np.sqrt(np.mean(misses**2)) / sd,
        held[1],
        seconds,
    )


def show(name, rows):
    found, spread, held, error, covered, seconds = np.transpose(rows)
    cells = f"{found.sum():.0f} | {np.median(spread):.2g} | {held.mean():.0%}"
    cells += f" | {error.mean():.2f} | {covered.mean():.0%}"
    print(f"| {name} | {cells} | {np.median(seconds):.1f} ({seconds.max():.1f}) |", flush=True)


def along_a_curve(case, study, drift, seed):
    truth, t = (
        np.random.default_rng(seed).uniform(0.15, 0.85, case.inputs),
        np.linspace(*case.at[[0, -1]], 100),
    )

    def reality(at):
        own = np.unique(np.r_[case.at[0], at])
        return np.interp(at, own, case([truth], own)[0]) + drift * size * np.sin(5 * at / t[-1] + seed)

    size = study.Y.std(0).mean()
    return measure(study, "t", t, truth, reality, size / 20, seed)


if __name__ == "__main__":
    (study := guiapp.Study.create({"effort": (0, 4), "efficiency": (0.3, 1)})).run(lambda X: X.prod(1), 20)
    for name, reality in MACHINE.items():
        show(
            f"machine, {name}",
            [measure(study, "effort", np.linspace(0.2, 4, 15), 0.65, reality, 0.01, seed) for seed in SEEDS],
        )
    for name, case in (NAMED | {"growth": LEFT_OUT["growth"]}).items():
        study = guiapp.Study.create(
            {f"x{j}": (0, 1) for j in range(case.inputs)}, curves={"y": ("t", case.at)}
        )
        study.record(X := study.suggest(50), case(X))
        study.model().validate()
        for label, drift in (("as simulated", 0), ("with a drift", 0.25)):
            show(f"{name}, {label}", [along_a_curve(case, study, drift, seed) for seed in SEEDS])
