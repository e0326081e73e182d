"""Every page in use. Half of them also run under `panel serve`, which differs only in how the app starts."""

import re

import pytest
from playwright.sync_api import expect

both_ways = pytest.mark.parametrize(
    "server", ["kriglab", pytest.param("panel", marks=pytest.mark.slow)], indirect=True
)


@both_ways
def test_explore(visit):
    tab = visit()
    tab.sees("Runs: 6")
    tab.button("Step").dblclick()
    tab.sees("Runs: 8")
    tab.button("Undo").click()
    tab.sees("Runs: 7")
    tab.page.mouse.click(*tab.position("Prediction", 9.5, 14.5))
    tab.sees("Runs: 8")
    assert [float(cell) for cell in tab.download()[-1].split(",")[:2]] == pytest.approx([9.5, 14.5], abs=0.15)
    tab.page.mouse.click(*tab.position("Density", 9.5, 14.5))
    tab.sees("Runs: 7")
    tab.button("Play").click()
    tab.sees(re.compile(r"Runs: [1-9]\d"))
    tab.button("Pause").click()
    expect(tab.button("Play")).to_be_visible()
    tab.button("Reset").click()
    tab.sees("Runs: 6")
    tab.button("Attempts").click()
    tab.sees("1. Mixed")


@both_ways
@pytest.mark.slow
def test_allocate(visit):
    tab = visit("page=allocate")
    tab.sees("Risk: 0.01004")
    tab.pick("Preset", "Smooth function, even noise")
    tab.sees("whole budget on 5 atoms")
    tab.slider("Budget").press("Home")
    tab.sees("whole budget on 1 atom ")
    tab.sees("Budget: 0.1")
    expect(tab.page).to_have_url(re.compile(r"budget=0\.1&kernel=gaussian"))
    tab.pick("Preset", "Smooth function of two inputs")
    tab.sees("Risk: 0.009705")
    assert len(tab.download()) == len(tab.download()) == 1 + 961
    tab.button("Run this plan").click()
    tab.sees("where the theory says 0.099")
    tab.pick("Actual v", "Rising")
    tab.sees("though the assumed v(x) promises 0.099")
    tab.button("Design").click()
    tab.sees("Risk: 0.009705")


@pytest.mark.slow
def test_kernels(visit):
    tab = visit("page=kernels")
    tab.sees("Runs: 8")
    tab.pick("Function", "Where you click (1 input)")
    tab.sees("leaves a standard deviation")
    tab.page.mouse.click(*tab.position("Posterior", 9.9, 6))
    tab.sees("Runs: 9")
    assert [float(cell) for cell in tab.download()[-1].split(",")] == pytest.approx([9.9, 6], abs=0.1)
    tab.button("Undo").click()
    tab.sees("Runs: 8")
    tab.pick("Preset", "Credit risk")
    tab.sees("RMSE: 0.018 and 0.052")
    tab.page.get_by_label("Gradients").first.click()
    tab.slider("Upper order").press("Home")
    tab.sees("GIBF of order 0 is too rough for gradients")
    tab.slider("Noise").press("ArrowRight")
    tab.slider("Replicates").press("ArrowRight")
    tab.sees("Runs: 100")


@both_ways
@pytest.mark.slow
def test_nested(visit):
    tab = visit("page=nested&replicates=500")
    tab.sees("MSE: 1.602e-5")
    tab.button("Stop").click()
    expect(tab.button("Stop")).to_be_hidden()
    assert int(tab.download()[1].split(",")[-1]) < 500
    tab.pick("Rule", "Simpson")
    tab.sees("Growth rate: 1/3")
    tab.sees("Outer points: 15")
    tab.slider("Budget").press("End")
    tab.sees("Outer points: 145")
    tab.sees("Budget: 1,000,000,000")
    tab.pick("Example", "Queue: curved r, 2 inputs")
    tab.page.get_by_label("Jackknife").first.click()
    expect(tab.page).to_have_url(re.compile("jackknife=True"))
    tab.sees("The dots simulate every customer")
    tab.pick("View", "Tables I and II")
    tab.sees("best in 52 of the 52 cases")


@pytest.mark.slow
def test_compare(visit):
    tab = visit("page=compare&methods=mice,sobol&replicates=3&runs=25")
    tab.sees("Replicates done: 6 of 6")
    tab.sees("Runs for 0.01")
    assert len(tab.download()) == 1 + 3 * 24 + 3 * 9
    tab.pick("Plot against", "Time")
    tab.page.get_by_label("Methods").click()
    tab.page.get_by_role("checkbox", name="Box IMSE").check()
    tab.sees("Replicates done: 9 of 9")
    assert tab.plot("RMSPE", "view.model.below[0].axis_label.text").startswith("seconds")
    tab.pick("View", "Scores side by side")
    tab.sees("which lies 0.017 from another candidate")
    tab.pick("Candidates", "Regular: a 7 × 7 grid")
    tab.sees("which lies 0.17 from another candidate")


@pytest.mark.slow
def test_plan(visit):
    tab = visit("page=plan&runs=7")
    tab.sees("100% efficient by IMSE")
    inputs = tab.page.get_by_role("textbox", name="Inputs")
    inputs.fill("a = 2 : 1")
    inputs.blur()
    tab.sees("reversed")
    expect(inputs).to_have_value("a = 2 : 1")
    inputs.fill("<img src=x> = 1 : 2\n$$b$$, c = 0 : 1e6\nΔ = -1 : 1")
    inputs.blur()
    tab.pick("Method", "Sobol")
    tab.sees("The design is final")
    expect(tab.page).to_have_url(re.compile("method=sobol"))
    header, *rows = tab.download()
    assert (header, len(rows)) == ('<img src=x>,"$$b$$, c",Δ', 7)
    assert "$$b$$, c" in tab.plot("The design in each pair", "view.export('svg').ctx.get_svg().textContent")
