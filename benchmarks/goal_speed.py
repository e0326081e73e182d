"""Seconds for a suggestion with its refit at 50 runs in 5 inputs, beside the peers', and for each answer."""

import os
import time
import warnings

import egobox
import numpy as np
import optuna
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from functions import FUNCTIONS
from gpytorch.mlls import ExactMarginalLogLikelihood
from threadpoolctl import threadpool_limits

import guiapp

warnings.simplefilter("ignore")
optuna.logging.set_verbosity(optuna.logging.ERROR)
torch.set_num_threads(1)
os.environ["KRIGLAB_CACHE"] = os.devnull  # or the goals would share their fits
NAMES, SEEDS = ("friedman", "corner_peak", "product_peak"), 3
RANGES = dict.fromkeys("abcde", "0:1")


def timed(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def kriglab(inputs, goal, X, y):
    """For a suggestion, and for an answer from validated models."""
    study = guiapp.Study.create(inputs)
    study.record(X, y)
    study.set_goal(goal)
    suggestion = timed(study.suggest)
    study.model().validate()
    return suggestion, np.nan if goal is None else timed(study.answer)


def with_botorch(X, y):
    model = SingleTaskGP(torch.tensor(X), torch.tensor(-y[:, None]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    box = torch.tensor([[0.0] * 5, [1.0] * 5], dtype=torch.double)
    optimize_acqf(LogExpectedImprovement(model, -y.min()), box, q=1, num_restarts=10, raw_samples=512)


def with_optuna(X, y):
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0, deterministic_objective=True))
    space = dict.fromkeys(RANGES, optuna.distributions.FloatDistribution(0, 1))
    for x, value in zip(X, y, strict=True):
        study.add_trial(
            optuna.create_trial(params=dict(zip(space, x, strict=True)), distributions=space, value=value)
        )
    study.ask(space)


def with_egobox(X, y):
    egobox.Egor([[0.0, 1.0]] * 5).suggest(X, y[:, None])


def case(name, seed):
    X = guiapp.design(50, [[0, 1]] * 5, seed=seed)
    y, scatter = FUNCTIONS[name][1](X), dict.fromkeys("de", "triangular:0:0.5:1")
    goals = {
        "no goal": (RANGES, None),
        "Optimize": (RANGES, guiapp.Optimize("y")),
        "Optimize, two inputs scatter": (RANGES | scatter, guiapp.Optimize("y")),
        "Match": (RANGES, guiapp.Match({"y": (np.median(y), 0.02 * y.std())})),
        "Chance": (RANGES | scatter, guiapp.Chance(f"y > {y.max()}")),
    }
    peers = {"BoTorch": with_botorch, "Optuna": with_optuna, "egobox": with_egobox}
    own = {label: kriglab(*each, X, y) for label, each in goals.items()}
    return own | {label: (timed(peer, X, y), np.nan) for label, peer in peers.items()}


if __name__ == "__main__":
    with threadpool_limits(1):
        case(NAMES[0], SEEDS)  # so that no import is timed
        cases = [case(name, seed) for name in NAMES for seed in range(SEEDS)]
    for label in cases[0]:
        seconds = np.array([each[label] for each in cases])
        print(f"{label}: median {np.median(seconds, 0).round(2)}, most {seconds.max(0).round(2)}")
