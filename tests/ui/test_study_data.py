"""The Study page shows and keeps the right data: questions, corrections, failures, digits and units."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from reference import sample
from tables import BRACKETS, as_text

from guiapp import InputError, Study
from guiapp.graphics.numbers import number
from guiapp.study import store, writing
from guiapp.study.entries import Question, Reply, Source
from guiapp.ui.frame.sheet import Sheet
from guiapp.ui.pages.study.settings import VIEWS
from guiapp.ui.server import library


def made(runs=10):
    study = Study.create({"a": (0, 1), "b": (0, 1)}, ["u", "v"])
    X = sample(runs, [[0, 1]] * 2, 0)
    study.record(X, np.c_[1 + X.sum(1), 2 + X.prod(1)])
    return study


@pytest.fixture
def show(open_page):
    def show_(records, **query):
        return open_page("study", study=library.add(store.serialised(records), "s"), **query)

    return show_


def labels(page):
    return [button.label for button in (*page.buttons(), *page.tools()) if not button.disabled]


def upload(page, button, rows):
    page.press(button, [(as_text(rows).encode(), "mine.csv")])


def sheet(page, caption):
    """The header and the rows of the table on show that has this caption, with each field's value."""
    (content,) = (s.content for s in page.stage.select(Sheet) if s.content["caption"].startswith(caption))
    rows = [[c if isinstance(c, str) else c["value"] for c in cells] for _, cells in content["rows"]]
    return content["header"], rows


@pytest.mark.slow
def test_predictions_are_offered_only_with_the_runs_that_made_them(show):
    page = show(made().store.records, view="continue")
    key = page.state.study
    upload(page, "Predict at a table", [["a", "b"], [0.5, 0.25]])
    page.press("Suggest")
    assert b"0.5,0.25,1.7" in page._predictions().content
    page._switch(library.add(store.serialised(made(8).store.records), "s"))
    page.state.view = "continue"
    assert "Download predictions" not in labels(page)
    page._switch(key)
    page.state.view = "continue"
    assert "Download predictions" in labels(page)
    for change in (("cell:v", "9"), ("exclude", "")):
        page._set_run(2, *change)
        assert "Download predictions" not in labels(page)
        with pytest.raises(InputError, match="runs have changed"):
            page._predictions()
        page.press("Undo")


@pytest.mark.parametrize(
    ("answer", "results"),
    [("It is a correction", [1.5, 1.75]), ("It is a replicate", [15, 1.75, 1.5]), ("Cancel", [15, np.nan])],
)
def test_an_upload_that_contradicts_a_typed_result_asks_what_it_is(show, answer, results):
    page = show(made().store.records.planning([[0.25, 0.25], [0.25, 0.5]]), view="continue")
    page._set_run(11, "cell:u", "15")
    upload(page, "Upload results", [["a", "b", "u"], [0.25, 0.25, 1.5], [0.25, 0.5, 1.75]])
    assert sheet(page, "A correction or a replicate?")[1] == [["11", "u: 15 on record, 1.5 in the table"]]
    assert page.frame.figures == {"Runs": "11", "Pending": "1"}
    page.press(answer)
    np.testing.assert_array_equal(page.frame.records.Y[10:, 0], results)
    assert (page.frame.offer, page.frame.view) == (None, "continue")


def test_a_correction_is_not_made_if_the_run_has_changed_since_the_question(show, open_page):
    page = show(made().store.records, view="continue")
    upload(page, "Upload results", [["a", "b", "u"], [*page.frame.records.X[0], 7]])
    open_page("study", study=page.state.study, view="data")._set_run(1, "cell:u", "8")
    page.press("It is a correction")
    assert "changed meanwhile" in page.message


@pytest.mark.slow
def test_confirm_outlasts_a_reload_and_no_undo_brings_it_back(open_page):
    page = open_page("study")
    upload(page, "Upload runs or a study", BRACKETS)
    page = open_page("study", study=page.state.study, view="data")
    page._set_column("ribs", "values", "1:8:whole")
    page.press("Confirm")
    assert page.frame.view == "check"
    page.press("Undo")
    assert "Confirm" not in labels(open_page("study", study=page.state.study, view="data"))


ROLE = Question(
    "Is 'u' a result? If it is not, add --input u to the command.",
    (Reply("it is an input", inputs=("u",)), Reply("'u' is an output", outputs=("u",))),
)
ROW = Question("Is row 10 a mean?", (Reply("it is no run", dropped=(10,)), Reply("it is a run")))


def test_an_open_question_stands_in_place_of_every_view_until_it_is_answered(show, open_page):
    source = Source(confirmed=False, questions=(ROLE, ROW))
    key = show(replace(made().store.records, source=source)).state.study
    for view in VIEWS:
        page = open_page("study", study=key, view=view)
        assert sheet(page, "Questions")[1] == [
            ["Is 'u' a result?", "It is an input", "'u' is an output"],
            ["Is row 10 a mean?", "It is no run", "It is a run"],
        ]
        assert labels(page) == ["Data", "Studies in this browser", "Upload runs or a study", "Download study"]
    page._reply(ROW.text, "0", "")
    page._reply(ROW.text, "1", "")
    assert ("answered meanwhile" in page.message, "Confirm" in labels(page)) == (True, False)
    page._reply(ROLE.text, "0", "")
    assert (page.frame.records.named("input"), len(page.frame.records.runs)) == (["a", "b", "u"], 9)
    page.press("Confirm")
    assert page.frame.fit is not None
    page.press("Undo")
    assert (page.frame.fit, page.frame.records.source.questions) == (None, (ROLE,))
    session = page.state.session
    for work in (session.report, session.confirm, lambda key: session.study(key).suggest()):
        with pytest.raises(InputError, match="question open"):
            work(key)


def test_a_failure_code_is_explained_and_taken_back_by_one_button(show):
    (study := made()).record([[0.5, 0.5]], [[-999, 2.25]])
    page, why = show(study.store.records, view="data"), "u is -999, which is taken for a failure code."
    assert sheet(page, "Failed runs")[1] == [["11", "Count", why]]
    page.state.view = "continue"
    assert sheet(page, "Pending")[1][0] == [
        "11",
        "failed",
        "-999",
        "2.25",
        "Retry",
        "Count",
        "0.5",
        "0.5",
        why,
    ]
    page._set_run(11, "count", "")
    page._set_run(11, "cell:v", "2.5")
    assert page.frame.records.Y[10].tolist() == [-999, 2.5]
    page._set_run(11, "cell:u", "-9999")
    assert page.frame.records.overruled == [11]


def test_a_typed_result_ends_a_tables_mark_and_a_typed_input_does_not(show):
    page = show(made().store.records.with_run(3, marked="failed", error="It diverged."), view="data")
    for field, text in (("cell:a", "0.5"), ("cell:v", "")):
        page._set_run(3, field, text)
        assert sheet(page, "Failed runs")[1] == [["3", "Count", "It diverged."]]
    page._set_run(3, "cell:u", "1.5")
    assert (page.frame.figures, page.frame.records.errors[3]) == ({"Runs": "10"}, "")


def test_a_driver_shows_with_its_runs_and_what_it_bars_can_be_undone_later(show):
    page = show(made().store.records.planning([[0.25, 0.25], [0.25, 0.5]]), view="continue")
    page._set_column("", "new", "w")
    driver = library.get(page.state.study).store
    with driver.driving():
        assert page.is_outdated(page.frame)
        driver.change(lambda now: now.with_run(11, started=True, attempts=1), by_driver=True)
        page.live.request()
        assert page.frame.figures["Driver"] == "at work on run 11"
        rows = sheet(page, "Pending")[1]
        assert [(row[1], "Drop" in row) for row in rows[:2]] == [("pending", True), ("under way", False)]
    page.live.request()
    assert "Driver" not in page.frame.figures
    page._set_column("v", "role", "ignored")
    with driver.driving():
        page.press("Undo")
        assert "driver" in page.message
    page.press("Undo")
    assert page.frame.records.named("output") == ["u", "v", "w"]


def narrow():
    """Runs whose inputs and output all share their first digits, with units and a title."""
    study = Study.create({"wavelength": (1549.6, 1550.4), "Run": (2.4e9, 2.4001e9)}, "power")
    X = study.suggest(12)
    study.record(X, 1200 + 0.02 * (X[:, 0] - 1549.9) ** 2 + (X[:, 1] - 2.4e9) / 1e7)
    study.suggest(5)
    records = study.store.records.with_column("wavelength", unit="nm").with_column("power", unit="mW")
    return replace(records, source=Source("Ring resonator, batch 7"))


def numbers(pattern, text):
    return [float(each.replace(",", "")) for each in re.search(pattern, text).groups()]


def test_numbers_have_the_digits_of_their_range_and_names_their_units(show):
    page = show(records := narrow(), view="continue")
    assert page.heading()[1] == "Ring resonator, batch 7"
    header, rows = sheet(page, "Pending")
    assert header == ["No.", "Status", "power [mW]", "", "", "wavelength [nm]", "Run"]
    assert [list(map(float, row[-2:])) for row in rows[::-1]] == records.X.tolist()
    page.state.view = "data"
    header, rows = sheet(page, "The runs")
    assert header == ["No.", "Status", "", "wavelength [nm]", "Run", "power [mW]"]
    assert [float(row[-1]) for row in rows[:12]] == records.Y[:12, 0].tolist()

    page.state.view = "understand"
    page.state.move("wavelength", 1550.123)
    mean, low, high = numbers(r"power is (\S+) mW \(95% interval (\S+) to (\S+)\)", page.frame.sentence)
    assert low <= mean <= high
    assert mean == pytest.approx(1200 + 0.02 * 0.223**2 + 0.005, abs=1e-4)
    layout = json.loads(page.stage[0].layout)
    assert [each["heading"] for each in layout["inputs"]] == ["wavelength [nm]", "Run"]
    assert [(row["name"], row["unit"]) for row in layout["rows"]] == [("power", " mW")]

    text = writing.readable(writing.facts(records, [page.frame.fit]))
    assert re.match(r"Ring resonator.*missed by \S+ mW ", text, re.S)
    assert numbers(r"wavelength \[nm\] +(\S+) +(\S+)", text) == [1549.6, 1550.4]
    assert numbers(r"\nRun +(\S+) +(\S+)", text) == [2.4e9, 2.4001e9]


@pytest.mark.parametrize(
    ("value", "scale", "text"),
    [
        (1549.6, 0, "1,550"),
        (1549.6, 0.8, "1,549.6"),
        (1550.0, 0.8, "1,550"),
        (-1200.00123, 0.002, "-1,200.00123"),
        (0.99999123, 1e-5, "0.99999123"),
        (2.400037e10, 1e6, "2.400037e10"),
    ],
)
def test_a_number_has_the_digits_of_its_scale(value, scale, text):
    assert number(value, 4, scale) == text


@pytest.mark.parametrize(("chosen", "shown"), [("data", "check"), ("continue", "continue")])
def test_a_view_chosen_while_confirm_works_stays_on_show(show, monkeypatch, chosen, shown):
    page = show(replace(made().store.records, source=Source(confirmed=False)), view="data")
    confirm = page.state.session.confirm

    def overtaken(key):
        page.state.view = chosen
        return confirm(key)

    monkeypatch.setattr(page.state.session, "confirm", overtaken)
    page.press("Confirm")
    assert (page.frame.view, page.frame.records.source.confirmed) == (shown, True)


def test_ticked_columns_take_a_role_together_and_one_undo_takes_it_back(show):
    study = Study.create(dict.fromkeys("abcd", (0, 1)), "y")
    study.record(X := sample(8, [[0, 1]] * 4, 0), X.sum(1))
    page = show(study.store.records, view="data")
    (columns,) = (each for each in page.stage.select(Sheet) if each.content["caption"] == "Columns")
    for key, name, value in [
        ("", "ticked", True),
        ("a", "ticked", False),
        ("y", "ticked", False),
        ("c", "role", "ignored"),
    ]:
        columns._handle_msg({"key": key, "name": name, "value": value})
    assert page.frame.records.named("ignored") == ["b", "c", "d"]
    page.press("Undo")
    assert page.frame.records.named("input") == list("abcd")
