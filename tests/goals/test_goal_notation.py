"""Every number in an answer has the digits that its range needs, and its unit."""

import re
from dataclasses import replace

import numpy as np
import pytest

from guiapp import Chance, Match, Optimize, Study
from guiapp.core.goals.notation import percent
from guiapp.graphics.analysis.answers import picture
from guiapp.study.goals import task_of

NUMBER = r"(-?[\d,]*\.?\d+(?:e[-+]?\d+)?)"


def said(text, pattern):
    return [float(each.replace(",", "")) for each in re.findall(pattern.format(NUMBER), text)]


@pytest.fixture(scope="module", params=[(1549.6, 1550.4), (2.4e9, 2.4001e9)])
def study(request):
    low, high = request.param
    study = Study.create({"f": (low, high)}, ["loss", "mass"])
    u = ((X := study.suggest(9))[:, 0] - low) / (high - low)
    study.record(X, np.c_[5e6 + (u - 0.37) ** 2, 1200 + u / 10])
    units = {"f": "Hz", "mass": "kg"}
    study.store.change(
        lambda now: replace(now, columns=tuple(replace(c, unit=units.get(c.name, "")) for c in now.columns))
    )
    return study


def test_an_optimum(study):
    answer, width = study.answer(Optimize("loss", limits="mass <= 1200.0825")), np.ptp(study.bounds)
    found = answer.best, answer.predicted
    assert said(answer.summary, "f = {} Hz") == pytest.approx([x["f"] for x in found], abs=width / 1000)
    assert said(answer.summary, "loss = {}") == pytest.approx([x["loss"] for x in found], abs=1e-3)
    assert said(answer.summary, r"mass = {}(?: ± \S+)? kg") == pytest.approx(
        [x["mass"] for x in found], abs=1e-4
    )


def test_the_ends_of_a_trade_off_and_its_axes(study):
    answer = study.answer(Optimize(["mass", "loss"]))
    ends = [answer.front[k]["mass"] for k in (0, -1)]
    assert said(answer.summary, "mass = {} kg")[:2] == pytest.approx(ends, abs=1e-4)
    assert picture(answer)[0][0].x.label == "mass [kg]"


def test_a_run_that_just_breaks_a_limit_does_not_seem_to_keep_it(study):
    limit = study.Y[:, 1].min() - 1e-7
    assert said(study.answer(Optimize("loss", limits=f"mass <= {limit}")).summary, "mass = {} kg")[0] > limit


def test_a_match_and_its_miss(study):
    answer = study.answer(Match({"mass": (1200.05, 0.005)}))
    mean = pytest.approx([answer.samples["f"].mean()], abs=np.ptp(study.bounds) / 1000)
    assert said(answer.summary, r"f = {} ± \S+ Hz") == mean
    missed = study.answer(Match({"mass": (1200.3, 0.01)})).summary
    assert said(missed, "{} kg") == pytest.approx([1200.1, 1200.3], abs=0.002)


def test_a_chance_and_its_purpose(study):
    goal = Chance("mass > 1200.0375")
    assert task_of(goal.stored, study.store.records).purpose.endswith("mass > 1200.0375 kg")
    summary = study.answer(goal).summary
    assert said(summary, "between {}%") < said(summary, r"and {}% \(95")


@pytest.mark.parametrize(
    ("chance", "gap", "text"),
    [
        (0.12345, 0, "12.3%"),
        (0.12345678, 2e-5, "12.346%"),
        (1 - 2.1e-9, 0, "99.99999979%"),
        (1.234e-9, 1e-9, "1.23e-9"),
        (1, 0, "100%"),
        (0, 1e-12, "0%"),
    ],
)
def test_percent(chance, gap, text):
    assert percent(chance, gap) == text
