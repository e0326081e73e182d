"""Each lesson's claims, against the numbers that its own steps put on the screen."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest
from bokeh.models import Div, GlyphRenderer, Plot
from panel.pane import Bokeh
from scipy.spatial.distance import cdist, pdist

import guiapp
from guiapp.core.space import geometry
from guiapp.study.profile import Profile
from guiapp.ui.lessons import syllabus
from guiapp.ui.pages.allocate.design import split

CLAIMS = {}
PAPERS = ["Sacks", "Beck and Guillas", "Salemi", "Koehler", "Andradóttir"]
FIGURE = r"(?<![\w.])\d[\d,]*%?(?![\w.]\w)"  # not the 4 of w4


def claim(name):
    return lambda check: CLAIMS.setdefault(name, check)


class Screen(NamedTuple):
    frame: object
    settings: dict
    text: str
    titles: list
    marks: list  # the arrays that the plots draw

    @classmethod
    def of(cls, page):
        frame = page.frame
        layout = next((each.object for each in page.stage.select(Bokeh)), Div())
        tables = [each.text for each in layout.select({"type": Div})]
        drawn = sorted(layout.select({"type": GlyphRenderer}), key=lambda each: each.id)
        columns = [column for each in drawn for column in each.data_source.data.values() if len(column)]
        arrays = [np.concatenate([np.ravel(cell) for cell in column]) for column in columns]
        titles = [getattr(plot.title.text, "text", plot.title.text) for plot in layout.select({"type": Plot})]
        if isinstance(profile := getattr(frame, "content", None), Profile):
            arrays += [series for row in profile.rows for plot in row.plots for series in plot]
            axes = [*frame.records.space.names, *(curve.axis for curve in frame.records.curves.values())]
            titles += [f"{name} =" for name in axes]
        return cls(
            frame,
            page.state.values | {"work": page.state.query().get("point")},
            " ".join([frame.sentence, *frame.figures.values(), *frame.notes, *tables]),
            titles,
            [each for each in arrays if each.dtype.kind in "fi" and each.size],
        )

    def looks_like(self, other):
        """Whether nothing has moved by a tenth of its own extent."""
        return len(self.marks) == len(other.marks) and all(
            a.shape == b.shape and np.allclose(a, b, 0, 0.1 * np.ptp(np.nan_to_num(a)), equal_nan=True)
            for a, b in zip(self.marks, other.marks, strict=True)
        )


@claim("kernels")
def kernels(start, short, long, fitted, doubled):
    assert all(side.error > 0.6 * short.truth.std() for side in short.sides)
    assert long.sides[1].covered < 0.1 < 0.8 < min(long.sides[0].covered, start.sides[1].covered)
    assert long.sides[1].prediction.sd.mean() < start.sides[1].prediction.sd.mean()
    assert all(now.error < before.error for now, before in zip(fitted.sides, long.sides, strict=True))
    jagged, smooth = (side.model.kernel.lengthscales for side in fitted.sides)
    assert smooth < long.sides[1].model.kernel.lengthscales < jagged
    assert doubled.sides[0].error > 100 * doubled.sides[1].error


@claim("nugget")
def nugget(*frames):
    none, estimated, large = (frame.analysis for frame in frames)
    assert estimated.model.kernel.lengthscales > 10 * none.model.kernel.lengthscales
    assert 2 * estimated.rmspe < none.rmspe < large.rmspe


@claim("imse")
def imse(*frames):
    random, latin, spread, best = (float(frame.figures["IMSE"]) for frame in frames)
    assert best < spread < latin < 0.6 * random
    assert best < random / 3
    assert frames[-1].mse.max() < 0.7 * frames[-2].mse.max()
    U = geometry.to_unit(np.array(frames[-1].rows), frames[-1].space.bounds)
    assert np.minimum(U, 1 - U).min() > 0.05


@claim("criteria")
def criteria(*frames):
    (imse, mmse, entropy), largest = ([float(f.figures[k]) for f in frames] for k in ("IMSE", "Largest MSE"))
    assert imse < mmse < entropy
    assert np.argmin(largest) == 1
    gaps = [cdist(geometry.grid(2, 2), frame.U).min(1) for frame in frames]
    assert gaps[2].max() < 1e-3 < gaps[1].mean() < gaps[0].mean()


@claim("replicates")
def replicates(*frames):
    exact, noisy, repeated, sloped = (np.array([side.error for side in frame.sides]) for frame in frames)
    assert noisy / exact == pytest.approx([2, 2], rel=0.25)
    assert all((noisy / 2 < repeated) & (repeated < noisy) & (sloped < exact))
    misses = np.abs(frames[2].sides[0].prediction.mean - frames[2].truth)
    assert np.sum(misses[np.abs(frames[2].pixels[:, 0] - 4) < 1.5] ** 2) > np.sum(misses**2) / 2


@claim("average")
def average(*frames):
    small, large, wrong = (frame.outcomes[frame.settings.budget] for frame in frames)
    assert large.simulated / small.simulated == pytest.approx(0.1, abs=0.02)
    assert 2.5 < wrong.actual / wrong.claimed < 3
    assert frames[2].outcomes[1e4].actual < wrong.actual / 2.5


@claim("jackknife")
def jackknife(*frames):
    start, short, corrected = (frame.chosen.error for frame in frames)
    assert corrected.bias < short.bias / 100
    assert start.noise == min(start)
    assert short.noise < corrected.noise < 2 * short.noise
    assert corrected.mse < start.mse


@claim("boundary")
def boundary(first, second, _, __, both):
    def at_the_edges(score):
        inside = np.s_[2:-2, 2:-2]
        return score.max() > score[inside].max()

    assert [at_the_edges(frame.maps["score"]) for frame in (first, second)] == [True, False]
    alc, alm = both.summaries
    assert [(each.name, len(each.attempt.X)) for each in both.summaries] == [("1. ALC", 30), ("2. ALM", 30)]
    assert 2 * alc.near_edge <= alm.near_edge == pytest.approx(0.5, abs=0.1)
    assert alm.attempt.error_at(30, both.settings) <= alc.attempt.error_at(30, both.settings)


@claim("pile-up")
def pile_up(*frames):
    mmse, alm, boxes = frames[-1].summaries
    assert boxes.closest > 0.15
    assert (pdist(mmse.attempt.X) < 0.06).sum() >= 3
    assert alm.closest == pdist(alm.attempt.X).min() > 0.15
    assert alm.peak < 0.75 * mmse.peak
    s = frames[-1].settings
    assert alm.attempt.error_at(16, s) < 0.75 * mmse.attempt.error_at(16, s)


@claim("mice")
def mice(*frames):
    (mi, mi_pair, *_), (mice, mice_pair, mice_bare, *_) = (
        [frame.candidates[frame.scores[name].argmax()].tolist() for frame in frames]
        for name in ("mi", "mice")
    )
    assert mi != mi_pair == pytest.approx([2 / 3, 0.15], abs=0.02)
    assert mice == mice_pair != mice_bare == mi_pair
    bare, smoothed = (frame.scores for frame in frames[3:])
    gaps = frames[3].gaps
    assert gaps[bare["mi"].argmax()] == gaps[bare["mice"].argmax()] < np.median(gaps) / 2
    assert smoothed["alc"][smoothed["mice"].argmax()] > smoothed["alc"][smoothed["mi"].argmax()]


@claim("estimation")
def estimation(*frames):
    equal, half, final, estimated = (each.errors for each in frames[-1].outcomes.values())
    assert set(np.sign(equal - half)) >= {-1, 1}
    assert equal[-1] < half[-1] < 1.5 * equal[-1] < 2 * final[-1]
    assert estimated[-1] < equal[-1] / 10
    assert (estimated[8:12] > equal[8:12]).any()
    assert (frames[-1].outcomes["estimated"].scales > [3, 3]).all()


@claim("sequential")
def sequential(*frames):
    (early, early_cube), (mice, cube), *_ = (list(frame.standings.values()) for frame in frames)
    assert early.mean("rmspe")[-1] > early_cube.mean("rmspe")[-1]
    assert mice.mean("rmspe")[-1] < cube.mean("rmspe")[-1] / 2
    assert mice.seconds(10)[-1] == pytest.approx(400, rel=0.1)


@claim("circuit")
def circuit(check, effects, profile, low, high):
    assert check.fit.model.validate().r2 > 0.9
    shares = effects.fit.effects
    largest, second = np.sort(np.triu(shares.pairs), axis=None)[[-1, -2]]
    assert shares.pairs[3, 5] == largest > 2 * second
    assert (shares.total.argmin(), profile.pair) == (0, [3, 5])
    slopes = [np.diff(frame.content.rows[0].plots[3][1]).sum() for frame in (low, high)]
    assert slopes[0] < 0 < slopes[1]


@claim("trust")
def trust(calm, _, found, doubting):
    assert calm.maps["error"].max() > 50 * calm.maps["sd"].max()
    assert calm.maps["sd"].max() == pytest.approx(0.006, abs=5e-4)
    assert found.analysis.rmspe > calm.analysis.rmspe
    assert "too sure of itself" in calm.notes[0]
    assert found.attempt.X[:10].tolist() == calm.attempt.X.tolist()
    assert found.attempt.y[-1] == pytest.approx(calm.maps["truth"].max(), rel=0.05)
    assert found.maps["error"].max() > 0.9 * -calm.maps["truth"].min()
    assert doubting.maps["sd"].max() > 20 * calm.maps["sd"].max()
    assert np.median(doubting.maps["sd"]) > doubting.maps["sd"].max() / 2


@claim("reversion")
def reversion(_, half, flat):
    gaussian, gibf = (side.prediction.mean for side in half.sides)
    assert gaussian[-1] == pytest.approx(half.y.mean(), abs=0.25 * np.ptp(half.y))
    assert np.diff(gibf[-50:]) == pytest.approx(gibf[-1] - gibf[-2], abs=1e-6)
    assert gibf[-1] > half.y.max() + 1
    assert half.sides[1].error < half.sides[0].error / 5
    assert "upper one leads" in half.sentence
    assert "Error and likelihood disagree" in half.sentence
    assert flat.sides[1].prediction.mean[-1] == pytest.approx(flat.y[flat.X.argmax()])


@claim("allocation")
def allocation(*frames):
    even, middle, horns, tiny = (frame.plan.times / frame.plan.times.sum() for frame in frames)
    assert np.ptp(even[1:-1]) < 0.2 * even.mean()
    assert middle[15:36].sum() == pytest.approx(1)
    assert min(horns[17], horns[33]) > 2 * horns[25]
    assert tiny[23:28].sum() == pytest.approx(1)


@claim("atoms")
def atoms(*frames):
    assert frames[0].plan.times.min() > 0
    parts = [split(frame.plan.times) for frame in frames[1:]]
    assert [(len(part.shares), part.density.any()) for part in parts] == [(5, False), (7, False)]
    assert all(0.98 < f.plan.risk / f.uniform_risks[f.settings.budget] < 1 for f in frames)


@claim("split")
def split_of_the_budget(_, few, many, best, more):
    assert many.estimate > many.example.truth + 0.05
    assert best.chosen.error.mse == min(each.mse for each in best.trade.values())
    assert best.chosen.error.mse < min(few.chosen.error.mse, many.chosen.error.mse) / 3
    assert np.divide(more.chosen[:2], best.chosen[:2]) == pytest.approx([100, 10], rel=0.02)


@claim("outer-integral")
def outer_integral(*frames):
    random, rule, more_rule, more_random = (float(frame.figures["MSE"]) for frame in frames)
    assert np.log10([random / more_random, rule / more_rule]) / 3 == pytest.approx([2 / 3, 1], abs=0.03)
    assert round(random / rule) == 6
    assert more_random / more_rule > 50


@claim("hard-places")
def hard_places(even, steered, checked, even_checked):
    assert len(even.records.runs) == len(steered.records.runs) == 48
    assert (steered.records.X[-20:] < 2).all(1).sum() > 12 > (even.records.X < 2).all(1).sum() - 2
    assert checked.fit.explained > 0.5 > even_checked.fit.explained
    f, X = guiapp.problem("gramacy_lee"), guiapp.design(500, [[-2, 6]] * 2, "lhd")
    better, worse = (np.std(frame.fit.model.predict(X).mean - f(X)) for frame in (checked, even_checked))
    assert better < worse / 2


@claim("optimum")
def optimum(_, __, ___, by_regret, by_rmspe):
    (alc, ei), (alc_rmspe, ei_rmspe) = (
        [each.attempt.error_at(30, frame.settings) for each in frame.summaries]
        for frame in (by_regret, by_rmspe)
    )
    assert ei < alc / 10
    assert alc_rmspe < ei_rmspe / 2
    minima = [[-np.pi, 12.275], [np.pi, 2.275], [9.425, 2.475]]
    assert (cdist(minima, by_regret.attempt.X[10:]).min(1) < 0.6).all()


@claim("robust")
def robust(_, deep, wide, goal):
    narrow, flat = (frame.content.rows[0].plots[1][1] for frame in (deep, wide))
    assert narrow.min() < flat.min() - 0.25
    assert np.ptp(narrow) > 2 * np.ptp(flat)
    assert goal.answer.predicted["setting"] == pytest.approx(68, abs=0.5)


@claim("match")
def match(_, curve, spot, wrong):
    speed, angle = curve.answer.points.T
    assert np.std(speed**2 * np.sin(np.radians(2 * angle)) / 9.81) < 0.6
    assert np.ptp(angle) > 55
    exact = [np.hypot(25 / 2.9, 9.81 * 1.45), np.degrees(np.arctan2(9.81 * 1.45, 25 / 2.9))]
    assert spot.answer.points.mean(0) == pytest.approx(exact, rel=0.01)
    assert [each.answer.plausible for each in (curve, spot, wrong)] == [True, True, False]


@claim("chance")
def chance(far, typical, steered, near):
    assert typical.records.Y.min() > 3
    assert far.answer.probability == pytest.approx(4e-5, abs=5e-6)
    assert "extrapolation" in far.answer.warnings[0]
    diameter, load = (each.distribution for each in typical.records.space.inputs)
    exact = diameter.expect(lambda d: load.sf(min(np.pi**3 * 210 * d**4 / 64e6, 13.2)), lb=16, ub=24)
    assert 4 * far.answer.interval[1] < near.answer.interval[0] < exact < near.answer.interval[1]
    assert (steered.records.X[-3:, 1] > 10).all()
    assert np.abs(steered.records.Y[-3:]).max() < 0.2 * typical.records.Y.min()


@claim("repeats")
def repeats(few, spread, steered, check):
    assert [len(np.unique(each.records.X, axis=0)) for each in (few, spread)] == [8, 200]
    runs = dict(zip(("x", "low", "high"), spread.content.rows[0].plots[0][[0, 4, 5]], strict=True))
    assert (runs["high"] - runs["low"])[0] > 4 * (runs["high"] - runs["low"])[-1]
    errors = [each.fit.model.predict([[1.1, 0.95]]).sd[0] for each in (few, spread, steered)]
    assert errors[2] < 0.8 * min(errors[:2])
    assert np.mean(check.records.X[:, 0] < 1.5) > 0.6
    assert len(np.unique(check.records.X, axis=0)) < 100


@claim("tail")
def tail(_, mean, percentile):
    assert percentile.answer.predicted["speed"] > mean.answer.predicted["speed"] + 0.1
    errors = [float(re.search(r"± ([\d.]+)", each.sentence)[1]) for each in (mean, percentile)]
    spreads = [float(re.search(r"deviation of (\d\.\d+)", each.sentence)[1]) for each in (mean, percentile)]
    assert errors[0] < errors[1]
    assert spreads[0] > spreads[1]


@claim("curves")
def curves(check, _, effects):
    emulator, totals = check.fit.model.curves, effects.content.total_along
    assert (len(emulator.parts) < 20, emulator.stretch is not None) == (True, True)
    assert check.content.r2 > 0.99
    assert (totals[3].argmax(), totals[60].argmax()) == (2, 0)


@claim("cheap-runs")
def cheap_runs(alone, both, _):
    assert [each.records.space.prices(each.records.points).sum() for each in (alone, both)] == pytest.approx(
        [12, 12]
    )
    assert both.content.rmse < alone.content.rmse / 3
    assert 0.9 < both.fit.model.agreements[0].explained < 0.995


@claim("discrepancy")
def discrepancy(right, ripple, friction):
    narrow, wide, low = (each.answer.samples["efficiency"] for each in (right, ripple, friction))
    assert abs(narrow.mean() - 0.65) < 3 * narrow.std() < wide.std()
    assert abs(wide.mean() - 0.65) < wide.std()
    assert low.mean() < 0.57
    x = np.linspace(0.2, 4, 20)
    assert friction.answer.predict(x).mean == pytest.approx(0.65 * x / (1 + x / 20), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", syllabus.files())
def test_each_step_changes_one_thing_visibly_and_the_screen_supports_the_claims(name, open_app):
    guide = open_app(lesson=name).guide
    screens, steps = [Screen.of(guide.page)], [step for step in guide.lesson.steps if step.acts]
    for step in steps:
        guide.take(guide.lesson.steps.index(step))
        assert guide.page.message == ""
        screens.append(Screen.of(guide.page))
    assert guide.lesson.choices
    assert len(steps) >= 2
    for step, (before, after) in zip(steps, pairwise(screens), strict=True):
        changed = {key for key, value in after.settings.items() if value != before.settings[key]}
        # A rule brings its own rate, and only one view has the profiler's point.
        assert len(changed) <= 1 or changed in ({"rule", "rate"}, {"view", "work"}), step.text
        assert not after.looks_like(before), step.text
        assert step.then
        assert step.look.lower() in " | ".join(after.titles).lower(), step.text
        assert set(re.findall(FIGURE, step.then)) <= set(re.findall(FIGURE, after.text)), step.text
    assert screens[-1].looks_like(Screen.of(guide.page))
    CLAIMS[name](*(screen.frame for screen in screens))


def test_each_paper_has_a_lesson_and_the_right_choice_has_no_fixed_place():
    lessons = [syllabus.read(name) for name in syllabus.files()]
    assert [paper for paper in PAPERS if not any(paper in each.source for each in lessons)] == []
    assert {each.answer for each in lessons} == {0, 1, 2}
