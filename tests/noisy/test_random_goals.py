"""Means, percentiles, chances and averages, against closed forms."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from driver import ROOT
from scipy.optimize import brentq
from scipy.stats import norm

import guiapp
from guiapp import Average, Chance, InputError, Optimize, Study
from guiapp.core.goals.limits import parse_event


def study_of(inputs, outputs, f, sites, replicates=1):
    study = Study.create(inputs, outputs)
    X = np.repeat(guiapp.design(sites, study.space), replicates, 0)
    study.record(X, f(X, np.random.default_rng(0).normal(size=(2, len(X)))))
    return study


@pytest.fixture(scope="module")
def loads():
    """Two outputs whose noises have a correlation of 0.8."""

    def f(X, z):
        return X + 10 * np.c_[z[0], 0.8 * z[0] + 0.6 * z[1]]

    return study_of({"load": "normal:100:10"}, ["a", "b"], f, 40, 25)


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        ("a > 130", norm.sf(30 / 200**0.5)),
        ("95 < a < 105", 2 * norm.cdf(5 / 200**0.5) - 1),
        ("mean(a) > 115", norm.sf(1.5)),
        ("p90(a) > 125", norm.sf(2.5 - norm.ppf(0.9))),
        ("a > 100 and b < 100", np.arccos(0.9) / (2 * np.pi)),  # Sheppard's formula
    ],
)
@pytest.mark.sweep
def test_a_chance_is_that_of_one_run_unless_it_names_a_figure(loads, event, exact):
    answer = loads.answer(Chance(event))
    assert answer.probability == pytest.approx(exact, rel=0.2)
    assert answer.interval[0] < exact < answer.interval[1]


def test_the_samples_of_a_chance_include_the_noise(loads):
    assert loads.answer(Chance("a > 130")).samples.std() == pytest.approx(200**0.5, rel=0.06)


def test_a_tail_that_no_run_shows_gets_a_wide_interval_and_a_warning():
    study = study_of({"x": (0, 1)}, "y", lambda X, z: X[:, 0] + z[0], 15, 4)
    found = []
    for name in ("p75(y)", "p99.99(y)"):
        answer = study.answer(Optimize(minimize=name))
        found.append(
            (float(re.search(r"± ([\d.]+)", answer.summary)[1]), "too few" in " ".join(answer.warnings))
        )
    assert found[0][0] < 1 < 2 < found[1][0]
    assert [warned for _, warned in found] == [False, True]
    assert study.answer(Chance("y > 5")).interval[1] > 1e-3  # as a heavier tail than the runs show would have


@pytest.mark.parametrize("noise", [0, 8])
@pytest.mark.slow
def test_a_limit_on_a_percentile_gives_a_reliable_design(noise):
    def f(X, z):
        return np.c_[X[:, 0], (X[:, 1] + X[:, 2]) / X[:, 0] + noise * z[0]]

    inputs = {"area": (2, 6), "dead": "normal:500:30", "live": "normal:300:40"}
    study = study_of(inputs, ["mass", "stress"], f, 60, 8 if noise else 1)
    exact = brentq(lambda area: 800 / area + norm.ppf(0.99) * np.hypot(50 / area, noise) - 250, 2, 6)
    reliable = study.answer(Optimize(minimize="mass", limits="p99(stress) <= 250"))
    assert reliable.predicted["area"] == pytest.approx(exact, rel=0.015 if noise else 0.004)
    assert reliable.predicted["p99(stress)"] == pytest.approx(250, abs=1)
    assert reliable.predicted["stress"] == pytest.approx(800 / exact, rel=0.02)
    assert (
        "ask for p99(stress) ≤ 250" in study.answer(Optimize(minimize="mass", limits="stress <= 250")).summary
    )


def test_the_mean_and_the_tail_of_one_output_trade_off():
    study = study_of(
        {"x": (0, 1)}, "y", lambda X, z: (X[:, 0] - 0.3) ** 2 + 0.4 * (1 - X[:, 0]) ** 2 * z[0], 30, 60
    )
    front = study.answer(Optimize(minimize=["mean(y)", "p95(y)"])).front
    assert [front[0]["x"], front[-1]["x"]] == pytest.approx([0.3, 0.578], abs=0.08)


@pytest.mark.parametrize("text", ["p0(y)", "p100(y)", "p101(y)", "p-5(y)", "p9.5.1(y)", "p95(z)", "p95(y"])
def test_a_bad_figure_is_refused(text):
    study = Study.create({"x": (0, 1)})
    for goal in (Optimize(text), Optimize("y", limits=f"{text} < 1"), Chance(f"{text} > 1"), Average(text)):
        with pytest.raises(InputError, match=r"percentile|output|bracket"):
            study.set_goal(goal)


def test_figures_are_read_as_people_write_them_and_an_outputs_own_name_wins():
    outputs = ["wait (min)", "p95(cost)", "cost", "up5"]
    event = parse_event("P99.5( wait (min) ) > 3 or (p95(cost) < 2 and MEAN(up5) > 1)", outputs)
    assert event.outputs == ("p99.5(wait (min))", "p95(cost)", "mean(up5)")
    assert [getattr(each, "share", "none") for each in event.outputs] == [0.995, "none", None]


@pytest.mark.slow
def test_an_average_and_what_monte_carlo_would_have_cost(loads):
    answer = loads.answer(Average("a"))
    assert answer.interval[0] < 100 < answer.interval[1] < answer.interval[0] + 2.5
    sd, runs = re.search(r"deviation of (\d+).* about ([\d,]+) runs", answer.summary).groups()
    assert int(sd) == 14
    assert int(runs.replace(",", "")) == pytest.approx(200 / (np.ptp(answer.interval) / 3.92) ** 2, rel=0.15)
    assert loads.answer(Average("p95(a)")).estimate == pytest.approx(100 + 1.645 * 200**0.5, abs=1.5)


@pytest.mark.slow
def test_the_next_run_for_an_average_is_the_one_that_allocate_gives():
    study = study_of({"x": (0, 1)}, "y", lambda X, z: np.sin(5 * X[:, 0]) + 0.1 * 9 ** X[:, 0] * z[0], 12, 6)
    study.set_goal(Average("y"))
    model, sites = study.model(), np.unique(study.X, axis=0)
    best = guiapp.allocate(sites, 1, model, whole=True).risk
    assert guiapp.allocate(study.suggest(repeats=True), 1, model).risk == pytest.approx(best, rel=1e-3)


def test_an_average_from_the_commands(kriglab):
    kriglab(
        "run",
        "s.study",
        "--command",
        "echo {a}",
        "--bounds",
        "a=normal:3:1",
        "--average",
        "mean(gap)",
        "--runs",
        8,
    )
    assert Study("s.study").outputs == ("gap",)
    answer = json.loads(kriglab("answer", "s.study", "--json").out)
    assert answer["estimate"] == pytest.approx(3, abs=0.005)
    kriglab("report", "s.study", "r.html")
    assert "On average, mean(gap) = " in Path("r.html").read_text(encoding="utf-8")
    assert "one goal" in kriglab("answer", "s.study", "--average", "gap", "--minimize", "gap", status=2).err


@pytest.mark.slow
def test_the_clinic_goes_from_a_plan_to_a_decision(kriglab, tmp_path):
    day, text = (
        run_path(ROOT / "docs/clinic.py")["day"],
        (ROOT / "docs/random.md").read_text(encoding="utf-8"),
    )
    shutil.copy(ROOT / "docs/clinic.py", tmp_path)
    lines = re.search(r"```sh\n(.*?)```", text, re.S)[1].replace("\\\n", "").replace("python", sys.executable)
    for line in lines.splitlines():
        words, _, file = line.partition(" > ")
        Path(file or "out").write_text(kriglab(*shlex.split(words)[1:]).out)

    def late(setting):
        return np.mean([day(int(setting["doctors"]), setting["patients"], k)[1] > 15 for k in range(1000)])

    study = Study("clinic.study")
    chosen, by_mean = study.answer().predicted, study.answer(Optimize("cost", limits="wait <= 15")).predicted
    assert chosen["doctors"] == 6
    assert chosen["patients"] == pytest.approx(29, abs=1)
    assert 0.015 < late(chosen) < 0.1
    assert late(by_mean) == pytest.approx(0.3, abs=0.05)
    assert "95% of runs" in Path("clinic.html").read_text(encoding="utf-8")
