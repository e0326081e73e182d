"""A typed formula, on each page that takes one."""

from urllib.parse import parse_qsl

import numpy as np
import pytest
from numpy.testing import assert_allclose

PAGES = {
    "explore": {},
    "kernels": {},
    "challenge": {},
    "compare": {"methods": "alm", "runs": 10, "replicates": 1},
}
TYPED = {"formula": "sqrt(a) + 2*b^2", "inputs": "a = 0:4\nb = -1:1"}
pytestmark = pytest.mark.parametrize("key", PAGES)


def shown(page):
    return {each["key"]: each["value"] for each in page.parts()["settings"]}


def test_the_link_holds_it_and_the_python_runs(key, open_app, run_code):
    shell = open_app(page=key, **PAGES[key])
    assert "formula" not in shown(shell.page)
    shell.page.choose("function", ["Your own formula"])
    for name, text in TYPED.items():
        shell.page.choose(name, text)
    page = open_app(**dict(parse_qsl(shell.url[1:]))).page
    assert (page.message, page.frame.figures) == ("", shell.page.frame.figures)
    printed = run_code(page)
    if key == "compare":
        assert float(printed) == pytest.approx(page.frame.rows[-1][3], rel=1e-2)
    else:
        a, b, y = np.transpose(page.frame.rows)
        assert page.frame.header == ["a", "b", "y"]
        assert_allclose(y, np.sqrt(a) + 2 * b**2)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("formula", "sqrt(a + 2*b", "at its end"),
        ("formula", "1/(a - 1.5)", "not finite at a = 1.5"),
        ("formula", "a - a", "hardly varies"),
        ("inputs", "a = 0:4", "'b' is no input"),
        ("inputs", "a = -1:4\nb = 0:1", "not finite at a = -"),
        ("inputs", "a = 0:4\nb = x,y", "plain range"),
    ],
)
@pytest.mark.sweep
def test_a_slip_is_named_and_its_text_stays_until_it_is_mended(key, name, text, message, open_page):
    page = open_page(key, **PAGES[key], **TYPED)
    figures = page.frame.figures
    page.choose(name, text)
    assert (message in page.message, shown(page)[name], page.parts()["result"]["stale"]) == (True, text, True)
    page.choose("function", [next(iter(page.state.options("function")))])
    assert page.message == ""
    page.choose("function", ["Your own formula"])
    assert (message in page.message, shown(page)[name]) == (True, text)
    page.choose(name, TYPED[name])
    assert (page.message, page.frame.figures) == ("", figures)


def test_twelve_inputs_work_or_the_page_names_its_limit(key, open_app):
    names = "abcdefghijkl"
    page = open_app(
        page=key, **PAGES[key], formula="+".join(names), inputs=";".join(f"{x}=0:1" for x in names)
    ).page
    assert ("draws up to 2" in page.message) == (key in ("kernels", "challenge")) == (page.frame is None)


def test_noise_reaches_the_runs(key, open_page):
    exact, noisy = (open_page(key, **PAGES[key], **TYPED, noise=noise).frame.rows[-1] for noise in (0, 10))
    column = 3 if key == "compare" else -1
    assert exact[column] != pytest.approx(noisy[column], rel=1e-3)
