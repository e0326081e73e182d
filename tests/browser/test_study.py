"""A user's own runs, from the first upload to after a restart of the server."""

import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
from driver import COMMANDS, Tab, serving
from playwright.sync_api import expect
from reference import sample
from tables import BRACKETS
from tables import as_text as table_text

from guiapp import Study
from guiapp.study import store
from guiapp.study.entries import Question, Reply, Source

NAME = "<img src=x onerror=alert(1)>"


def simulate(X):
    return np.sin(X[:, 0]) * np.log(X[:, 1]) + X[:, 2] / 4


def as_text(header, rows, form="{:.17g}"):
    lines = [";".join(header), *(";".join(map(form.format, row)).replace(".", ",") for row in rows)]
    return "\n".join(lines).encode("utf-16")


@pytest.mark.slow
def test_from_upload_to_restart_nothing_is_lost(browser, tmp_path):
    X, names = sample(24, [[0, 4], [1, 100], [0, 9]], 0), ["$$angle$$", NAME, "blades", "=lift"]
    X[:, 2] = X[:, 2].round()
    with serving("kriglab", tmp_path / "log") as url:
        tab = Tab(browser, url).open("page=study")
        tab.sees("The emulator of skew is")
        tab.upload("Upload runs or a study", wing_csv=as_text(names, np.c_[X, simulate(X)]))
        tab.sees("as UTF-16 text separated by semicolons")
        with tab.repainting():
            tab.page.get_by_label(f"Log scale for {NAME}").check()
        expect(tab.page.get_by_label("Whole numbers for blades")).to_be_checked()
        tab.type("Values of blades", "20:8:whole")
        tab.sees("reversed")
        expect(tab.page.get_by_label("Values of blades")).to_have_value("")
        tab.type("Values of blades", "2:9:whole")
        tab.button("Check").click()
        tab.sees(re.compile("The emulator of =lift is (very )?good"))

        tab.button("Understand").click()
        tab.pick("Across", NAME)
        tab.pick("Show", "Effects")
        tab.sees("matters most")
        assert tab.page.locator("img[src=x]").count() == 0

        tab.button("Continue").click()
        tab.button("Suggest").click()
        tab.sees("Pending: 4")
        header, *lines = tab.download()
        assert header == f"$$angle$$,{NAME},blades,'=lift"
        batch = np.array([line.split(",")[:3] for line in lines], dtype=float)
        assert set(batch[:, 2]) <= set(range(2, 10))
        tab.type("=lift of run 25", "1,5x")
        tab.sees("'1,5x' is not a number")
        tab.type("=lift of run 25", repr(simulate(batch)[0].item()))
        tab.button("Fail run 26").click()
        tab.sees("Failed: 1")
        tab.upload("Upload results", results_csv=as_text(names, np.c_[batch, simulate(batch)][2:3], "{:.4g}"))
        tab.sees("1 matched")
        tab.upload("Predict at a table", at_csv=as_text(names[2::-1], X[:2, ::-1]))
        predicted = [float(line.split(",")[3]) for line in tab.download("Download predictions")[1:]]
        assert predicted == pytest.approx(simulate(X[:2]), abs=1e-3)

        tab.page.reload()
        tab.sees("Runs: 26")
        before, query = tab.file("Download study"), urlsplit(tab.page.url).query
        assert not tab.faults
        assert tab.page.locator("img[src=x]").count() == 0
    with serving("panel", tmp_path / "again", port=urlsplit(url).port) as url:  # started the other way
        tab.url = url
        tab.open(query)
        for text in ("Runs: 26", "Pending: 1", "Failed: 1"):
            tab.sees(text)
        after = tab.file("Download study")
        tab.open("page=study")  # the link is gone, but the browser remembers it
        tab.sees("Runs: 32")
        tab.page.get_by_label("Studies in this browser").select_option(index=0)
        tab.sees("Runs: 26")
        stranger = Tab(browser, url).open("page=study")
        expect(stranger.page.get_by_label("Studies in this browser").locator("option")).to_have_count(1)
        stranger.page.close()
    tab.page.close()
    for name, content in (("before.study", before), ("after.study", after)):
        (tmp_path / name).write_bytes(content)
        study = Study(tmp_path / name)
        assert np.array_equal(
            study.X, np.r_[X, batch[:2], [[float(f"{x:.4g}") for x in batch[2]]], batch[3:]]
        )
        assert study.status[-4:] == ("done", "failed", "done", "pending")
        assert study.Y[[24, 26], 0] == pytest.approx(simulate(batch)[[0, 2]], rel=1e-3)
    assert "Traceback" not in (tmp_path / "log").read_text() + (tmp_path / "again").read_text()


@pytest.mark.slow
def test_a_design_from_plan_and_a_pasted_table_start_studies(visit):
    tab = visit("page=plan&method=sobol&runs=5")
    tab.button("Send to Study").click()
    tab.sees("Pending: 5")
    assert tab.download()[0] == "temperature,pressure,y"
    tab.button("Data").click()
    tab.page.get_by_label("Or paste a table").fill("a\tb\tc\n1\t2\t3\n2\t3\tO.5\n3\t1\t2")
    tab.button("Start from this table").click()
    tab.sees("row 3, column 'c': 'O.5' is not a number")
    tab.page.get_by_label("Or paste a table").fill("a\tb\tc\n1\t2\t3\n2\t3\t0.5\n3\t1\t2")
    tab.button("Start from this table").click()
    tab.sees("Runs: 3")
    tab.page.get_by_label("Role of b").select_option("output")
    tab.sees("models b, c")


@pytest.mark.slow
def test_the_command_opens_a_study_file_and_saves_to_it(browser, tmp_path):
    study = Study.create({"a": (0, 1)})
    study.record([0.1, 0.5, 0.9], [1, 2, 4])
    study.save(tmp_path / "mine.study")
    with serving("kriglab", tmp_path / "log", str(tmp_path / "mine.study")) as url:
        tab = Tab(browser, url).open()
        tab.sees("Runs: 3")
        tab.button("Continue").click()
        tab.button("Suggest").click()
        tab.sees("Pending: 4")
        assert study.status.count("pending") == 4
        study.run(lambda X: 1 / int(X[0, 0] < 0.99), 9)
        counts = Counter(study.status)
        tab.sees(f"Runs: {counts['done']}")  # without a click
        tab.sees("No run is pending")
        tab.page.close()


@pytest.mark.slow
def test_a_plan_with_every_kind_of_input_leads_to_a_next_batch_that_can_be_made(browser, tmp_path):
    levels = {"steel": 2.1, "$$alu$$": 0.7, "<img src>": 1.1}
    with serving("kriglab", tmp_path / "log") as url:
        tab = Tab(browser, url).open("page=plan&runs=24&method=maxpro")
        boxes = tab.page.get_by_role("textbox")
        boxes.first.fill(
            "thickness = 2:10\ndamping = 1e-4:1:log\nribs = 1:6:whole\nmaterial = " + ",".join(levels)
        )
        boxes.nth(1).fill("thickness + ribs <= 12")
        tab.page.keyboard.press("Tab")
        tab.page.wait_for_function("location.search.includes('where=')")
        tab.sees("With these 24 runs")
        tab.button("Send to Study").click()
        tab.sees("Pending: 24")
        header, *lines = tab.download()
        runs = [line.split(",") for line in lines]
        results = [
            f"{t},{d},{r},{m},{40 / levels[m] / float(t) ** 2 / (5 + int(r))}" for t, d, r, m, _ in runs
        ]
        tab.upload("Upload results", results_csv="\n".join([header, *results]).encode())
        tab.sees("24 matched")
        tab.button("Suggest").click()
        tab.sees("Pending: 4")
        for t, d, r, m, _ in runs + [line.split(",") for line in tab.download()[1:]]:
            assert (2 <= float(t) <= 12 - int(r), 1e-4 <= float(d) <= 1, r in "123456", m in levels) == (
                True,
            ) * 4

        tab.button("Understand").click()
        tab.sees("At the lines")
        tab.button("Data").click()
        expect(tab.page.get_by_label("Values of damping")).to_have_value("0.0001:1:log")
        tab.type("New rule", "thickness * ribs <= 3")
        tab.sees("not linear")
        tab.type("Rule 1", "")
        expect(tab.page.get_by_label("Rule 1")).to_have_count(0)
        tab.button("Understand").click()
        tab.pick("Show", "Effects")
        tab.sees("thickness matters most")
        assert (tab.faults, tab.page.locator("img[src='']").count()) == ([], 0)


@pytest.mark.slow
def test_a_table_with_a_typo_is_confirmed_cleaned_by_clicks_and_leads_to_a_batch(visit):
    rows = [list(row) for row in BRACKETS]
    rows[12][5] *= 10
    tab = visit("page=study")
    tab.upload("Upload your own runs", brackets_csv=table_text(rows).encode())
    tab.sees("and models mass, stress")
    tab.button("Confirm").click()
    tab.sees("contradict run 12")
    _, actual, predicted, *_ = tab.download()[12].split(",")
    tab.page.mouse.click(*tab.position("Each run", actual, predicted))
    tab.sees("The emulator of mass is very good")
    largest = max(row[5] for row in BRACKETS[1:12] + BRACKETS[13:])
    tab.page.wait_for_timeout(500)  # the message above the sentence has moved the plots
    tab.page.mouse.click(*tab.position("Each run", largest, min(BRACKETS[12][5], largest)))
    tab.sees("Run 12 is back.")
    tab.button("Undo").click()
    tab.sees("Excluded: 1")

    tab.button("Data").click()
    tab.type("mass of run 12", str(BRACKETS[12][5]))
    tab.button("Bring back run 12").click()
    tab.sees("Runs: 30")
    tab.upload("Replace the runs", later_csv=table_text(BRACKETS[:-1]).encode())
    tab.sees("0 changed, 0 added, 1 removed, 29 as they were")
    tab.button("Replace").click()
    tab.button("Continue").click()
    tab.button("Suggest").click()
    tab.sees("Pending: 4")
    header, *batch = (line.split(",") for line in tab.download())
    assert header == BRACKETS[0][1:]
    assert all(row[0] in ("alu", "Ti") and row[2] in "123456" for row in batch)


@pytest.mark.slow
def test_another_encoding_and_later_runs_of_a_long_table(visit):
    tab = visit("page=study")
    rows = [["łuk", "y"], *([k / 7, k**0.5] for k in range(250))]
    tab.upload("Upload runs or a study", long_csv=table_text(rows).encode("cp1250"))
    tab.sees("The encoding was detected.")
    tab.pick("Encoding of long.csv", "Central European")
    expect(tab.page.get_by_label("łuk of run 100")).to_be_attached()
    tab.type("First run shown", "240")
    tab.button("Exclude run 250").click()
    tab.sees("Excluded: 1")
    tab.page.set_viewport_size({"width": 390, "height": 800})
    tab.button("Bring back run 250").click()
    tab.sees("Run 250 is back.")


# It logs its input, and ends only when the test has allowed so many runs.
GATED = """
import pathlib, sys, time
a, b, folder = float(sys.argv[1]), float(sys.argv[2]), pathlib.Path(sys.argv[3])
with (folder / "made").open("a") as log:
    print(a, b, file=log)
while not (folder / f"allow{len((folder / 'made').read_text().splitlines())}").exists():
    time.sleep(0.05)
print("mass =", a + 2 * b)
"""


@pytest.mark.slow
def test_edits_while_a_driver_fills_the_study_lose_and_misfile_nothing(browser, tmp_path):
    study, script = Study.create({"a": (0, 1), "b": (0, 1)}, "mass"), tmp_path / "simulator.py"
    study.record([[0.5, 0.25]], [10])  # mistyped
    study.save(path := tmp_path / "s.study")
    script.write_text(GATED)

    def allow(*runs):
        for k in runs:
            (tmp_path / f"allow{k}").touch()

    def refused(edit, cause):
        edit()
        tab.sees(re.compile(f"A driver .* is working on this study, and .*{cause}"))

    command = f'"{sys.executable}" "{script}" {{a}} {{b}} "{tmp_path}"'
    with serving("kriglab", tmp_path / "log", str(path)) as url:
        tab = Tab(browser, url).open("page=study&view=data")
        allow(1)
        driver = subprocess.Popen(
            [COMMANDS["kriglab"][0][0], "run", path, "--command", command, "--runs", "7"]
        )
        try:
            tab.sees("Driver: at work on run 3")
            refused(lambda: tab.type("New output", "stress"), "outputs cannot change")
            refused(lambda: tab.type("a of run 3", "0.125"), "run 3 is under way")
            refused(lambda: tab.pick("Role of b", "Ignored"), "outputs cannot change")
            refused(lambda: tab.type("mass of run 2", "5"), "run 2 is among its results")
            tab.type("mass of run 1", "1")
            tab.button("Continue").click()
            tab.sees("Pending and latest runs")
            expect(tab.button("Drop run 3")).to_have_count(0)
            tab.button("Suggest").click()
            expect(tab.button("Undo")).to_have_attribute("data-tip", "Undo the suggestion.")
            newest = max(study.store.records.runs)
            tab.button(f"Drop run {newest}").click()
            expect(tab.button(f"Drop run {newest}")).to_have_count(0)
            tab.button("Suggest").click()
            expect(tab.button(f"Drop run {newest + 1}")).to_be_visible()
        finally:
            allow(*range(1, 30))
            assert driver.wait(120) == 0
        tab.sees("Runs: 7")
        expect(tab.page.get_by_text("Driver: at work")).to_have_count(0)
        assert not tab.faults
        tab.page.close()
    records, made = study.store.records, np.loadtxt(tmp_path / "made")
    done = records.status == "done"
    assert (set(records.status) <= {"done", "pending"}, newest in records.runs) == (True, False)
    assert (study.inputs, study.outputs) == (("a", "b"), ("mass",))
    assert sorted(study.X[done][1:].tolist()) == sorted(made.tolist())
    assert len(np.unique(made, axis=0)) == 6
    assert study.Y[done, 0] == pytest.approx(study.X[done] @ [1, 2])


@pytest.mark.slow
def test_a_question_a_failure_code_and_a_typo_are_settled_with_the_digits_and_units_on_show(visit):
    study = Study.create({"wavelength": (1549.6, 1550.4), "f": (2.4e9, 2.4001e9)}, ["power", "width"])
    X = study.suggest(12)
    power = 1200 + 0.02 * (X[:, 0] - 1549.9) ** 2 + (X[:, 1] - 2.4e9) / 1e7
    study.record(X, np.c_[np.where(np.arange(12) == 4, -999, power), np.arange(12) % 3])
    replies = Reply("it is an output", outputs=("width",)), Reply("it is a label", ignored=("width",))
    source = Source("Ring resonator", confirmed=False, questions=(Question("What is 'width'?", replies),))
    records = study.store.records.with_column("wavelength", unit="nm").with_column("power", unit="mW")
    tab = visit("page=study&view=data")
    tab.upload("Upload runs or a study", ring_study=store.serialised(replace(records, source=source)))
    tab.sees("Ring resonator")
    tab.page.reload()
    tab.sees("What is 'width'?")
    expect(tab.button("Confirm")).to_have_count(0)
    tab.button("It is a label").click()
    tab.sees("power is -999, which is taken for a failure code.")
    tab.button("Count run 5").click()
    tab.sees("Runs: 12")
    tab.page.reload()
    tab.button("Confirm").click()
    tab.button("Continue").click()
    rows = [["wavelength", "f", "power"], *np.c_[X, power].tolist()]
    tab.upload("Upload results", right_csv=table_text(rows).encode())
    tab.sees("power: -999 on record")
    tab.button("It is a correction").click()
    tab.sees("1 corrected, 11 on record already")

    tab.button("Check").click()
    tab.sees(re.compile(r"missed by \S+ mW"))
    tab.page.mouse.move(*tab.position("Each run", power[0], power[0]))
    tip = tab.page.locator(".bk-tooltip-row-value").nth(1)
    assert float(tip.inner_text()) == pytest.approx(power[0], abs=1e-3 * np.ptp(power))
    tab.button("Understand").click()
    tab.sees("At the lines")
    expect(tab.page.locator(".ruler:has(span)")).to_have_count(3)
    rulers = [each.locator("span").all_inner_texts() for each in tab.page.locator(".ruler").all()]
    assert all(len(set(texts)) == len(texts) > 1 for texts in rulers)
