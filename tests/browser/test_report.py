"""A report, from the Study page's button to the browser that opens it offline."""

import numpy as np
import pytest

NAME = "</script><img src=x> $$x$$"


def test_a_downloaded_report_draws_its_plots_offline_and_fits_a_page(visit, browser, tmp_path):
    rows = [f"{k / 11},{k * 5 % 12},{(k / 11) ** 2 + k * 5 % 12}" for k in range(12)]
    tab = visit("page=study")
    tab.upload("Upload runs or a study", runs_csv="\n".join([f"{NAME},b,y", *rows]).encode())
    tab.sees("At a best guess")
    (path := tmp_path / "report.html").write_bytes(tab.file("Download report"))

    page, faults = browser.new_page(viewport={"width": 703, "height": 900}), []  # A4 within its margins
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
    page.emulate_media(media="print")
    page.goto(path.as_uri())
    frames = [each.bounding_box() for each in page.locator(".plot > svg, .cell").all()]
    assert len(frames) == 8 + 2
    assert min(min(box["width"], box["height"]) for box in frames) > 80
    assert page.get_by_role("button").count() == 0
    dots = page.get_by_role("img", name="Each run, predicted without it").locator("circle")
    across = [float(each.get_attribute("cx")[:-1]) for each in dots.all()]
    assert np.corrcoef(across, [float(row.split(",")[2]) for row in rows])[0, 1] == pytest.approx(1)
    assert page.evaluate("document.documentElement.scrollWidth") == 703
    assert page.get_by_role("cell", name=NAME).first.is_visible()
    assert (page.locator("img").count(), faults) == (0, [])
    page.close()
