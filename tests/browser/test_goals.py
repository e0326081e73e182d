"""Each goal, chosen and read in the browser."""

import re

import pytest
from playwright.sync_api import expect


@pytest.mark.slow
def test_each_goal_is_stated_in_the_form_and_answered(visit):
    tab = visit("page=study&view=goal&study=sample-throw")
    tab.sees("The measurements fit")
    tab.type("Measured time", "2.9")
    tab.sees("Give time both a value and a standard deviation")
    tab.type("Standard deviation of time", "0.05")
    tab.sees(re.compile(r"speed = 16\.6\d ± 0\.1\d and angle = 58\.\d"))
    tab.upload("Upload measurements", lab_csv=b"angle,distance,distance sd\n30,22.1,0.3\n45,25.5,0.3\n")
    tab.sees(re.compile(r"fit speed = 15\.8\d* ±"))
    assert tab.download()[0] == "speed"

    tab.pick("Goal", "Know the chance of passing a limit")
    tab.type("Event", "distance >")
    tab.sees("Cannot use the limit")
    tab.sees("'distance >' was refused")
    expect(tab.page.get_by_label("Event")).to_have_value("distance >")
    tab.type("Event", "distance > 50")
    tab.sees(re.compile(r"The chance that distance > 50 is \d"))

    tab.pick("Goal", "Find the best setting")
    tab.pick("Aim for distance", "As high as possible")
    tab.type("New limit", "time <= 2")
    tab.sees("The best run within the limits is run")
    tab.sees("lies on a bound of speed")
    tab.pick("Aim for time", "As low as possible")
    tab.sees("make up the trade-off")
    tab.button("Show in the profiler").click()
    tab.sees("At the lines, time is")
    tab.button("Continue").click()
    tab.sees("The goal is to find the lowest time and the highest distance")
    tab.button("Suggest").click()
    tab.sees("4 runs await results")
    tab.page.reload()
    tab.button("Goal").click()
    expect(tab.page.get_by_label("Limit 1")).to_have_value("time <= 2")


@pytest.mark.slow
def test_the_queue_is_checked_profiled_and_asked_for_its_tail_and_its_average(visit):
    tab = visit("page=study")
    tab.pick("Sample", "A queue, whose runs are random")
    tab.sees("The emulator of the mean of cost is good")
    tab.button("Understand").click()
    tab.sees("single runs")
    tab.button("Goal").click()
    tab.pick("Figure of cost", "Its 95th percentile")
    tab.sees(re.compile(r"optimum is at speed = 1\.[456]\d*, with p95\(cost\) = 6\."))
    tab.pick("Goal", "Know an output's average")
    tab.sees("Plain Monte Carlo would take about")


@pytest.mark.slow
def test_a_long_table_becomes_curves_whose_line_moves_the_slices(visit):
    rows = (f"{a / 9},{t / 10},{(1 + a) * t * (30 - t)}\n" for a in range(10) for t in range(30))
    tab = visit("page=study")
    tab.upload("Upload your own runs", long_csv="".join(["a,time,volts\n", *rows]).encode())
    tab.sees("300 runs of 2 inputs")
    tab.pick("Curves", "Along time")
    tab.sees("10 runs of 1 input")
    tab.button("Confirm").click()
    tab.sees("The emulator of volts is very good")
    tab.button("Understand").click()
    tab.sees("volts@1.5 is 1,237.5")
    tab.wait_until_done()
    width = tab.slider("time").bounding_box()["width"]
    tab.slider("time").click(position={"x": width / 2.9, "y": 20})
    tab.sees("volts@1 is 1,100")
