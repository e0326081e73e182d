"""Presses that arrive while a page is still at work."""

import asyncio

import panel as pn
import pytest

from guiapp.ui.frame.presses import Click


@pytest.fixture
def held(open_app, monkeypatch):
    """Open a page whose work waits until `catch_up` is called. Returns it, that, and its downloads."""

    def open_(**query):
        page, jobs, files = open_app(**query).page, [], []
        page.deliver = files.append
        monkeypatch.setattr(type(pn.state), "execute", lambda _, job: jobs.append(job))

        def catch_up():
            while jobs:
                asyncio.run(jobs.pop(0)())

        return page, catch_up, files

    return open_


def click(page, label):
    page.press(label, click=Click(label, page.parts()["alert"]["refusals"]))


def test_a_download_waits_for_the_settings_on_the_screen_and_comes_once(held):
    page, catch_up, files = held(page="explore")
    page.choose("seed", 3)
    for label in ("Step", "Step", "Download CSV", "Download CSV"):
        click(page, label)
    assert not files
    catch_up()
    assert files == [page.csv()]
    assert (page.frame.settings.seed, len(page.frame.rows)) == (3, 8)


def test_a_later_change_calls_a_waiting_download_off(held):
    page, catch_up, files = held(page="explore")
    page.choose("seed", 3)
    click(page, "Download CSV")
    page.choose("seed", 4)
    catch_up()
    assert not files
    assert "called off" in page.message


def test_a_refusal_that_was_corrected_meanwhile_does_not_count(held):
    page, catch_up, files = held(page="plan", inputs="a=0:1", runs=2)
    compute = page.state.frames

    def correct_during_the_job():
        frames, page.state.frames = compute(), compute
        page.choose("inputs", "b=0:1")
        click(page, "Download CSV")
        return frames

    page.state.frames = correct_during_the_job
    page.choose("inputs", "b=1:0")
    catch_up()
    assert (page.message, [file.content.split()[0] for file in files]) == ("", [b"b"])


def test_an_impatient_second_click_is_no_second_batch(held):
    page, catch_up, _ = held(page="study", view="continue")
    for pending in ("4", "8"):
        click(page, "Suggest")
        click(page, "Suggest")
        catch_up()
        assert page.frame.figures["Pending"] == pending


def test_predictions_are_not_handed_over_once_their_study_has_gone(held):
    page, catch_up, files = held(page="study", view="continue")
    page.press("Predict at a table", [(b"w1,w2,w3,w4,w5,w6\n0,0,0,0,0,0\n", "at.csv")])
    catch_up()
    click(page, "Download predictions")
    page.press("Upload runs or a study", [(b"a,y\n1,2\n2,5\n3,4\n4,9\n", "other.csv")])
    click(page, "Download predictions")
    catch_up()
    assert [file.name for file in files] == ["predictions.csv"]


def test_a_click_on_a_label_that_has_changed_does_nothing(held):
    page, _, _ = held(page="explore")
    page.press("Play", click=Click("Pause", 0))
    assert not page.playing
