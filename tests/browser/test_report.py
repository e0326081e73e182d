"""A report, from the Study page's button to the browser that opens it offline."""

from driver import VIEWS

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
    page.wait_for_function(f"Bokeh.documents[0]?.is_idle && {VIEWS}.length == 8")
    frames = page.evaluate(f"{VIEWS}.map((view) => [view.frame.bbox.width, view.frame.bbox.height])")
    assert min(map(min, frames)) > 80
    assert page.evaluate("document.documentElement.scrollWidth") == 703
    assert page.get_by_role("cell", name=NAME).first.is_visible()
    assert (page.locator("img").count(), faults) == (0, [])
    page.close()
