"""No acronym appears without a way to learn it."""

import re

import pytest

from guiapp.ui.lessons import syllabus
from guiapp.ui.pages import PAGES
from guiapp.ui.server.window import glossary

SPELLINGS = [word for term, entry in glossary().items() for word in (term, *entry.get("also", ()))]


def unexplained(text):
    acronyms = set(re.findall(r"\b[A-Z]{2,}\b", text)) - {"II"}  # of Tables I and II
    return acronyms - set(re.findall(r"\w+", " ".join(SPELLINGS)))


def test_each_spelling_leads_to_one_entry_and_the_entries_explain_each_other():
    assert unexplained("The BLUP and the RMSPE") == {"BLUP"}
    assert len({word.lower() for word in SPELLINGS}) == len(SPELLINGS)
    assert unexplained(" ".join(entry["text"] for entry in glossary().values())) == set()


def test_the_lessons():
    lessons = map(syllabus.read, syllabus.files())
    assert unexplained(str([each._replace(link={}) for each in lessons])) == set()


@pytest.mark.parametrize("key", PAGES)
def test_a_page_with_its_controls_and_help(key):
    page = PAGES[key](PAGES[key].state_type())
    frame = next(page.state.frames())
    options = [page.state.options(name) for name in page.state.settings()]
    assert unexplained(f"{page.parts()} {options} {frame.figures} {frame.sentence}") == set()
