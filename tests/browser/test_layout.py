"""No plot overlaps anything, on any page or at any step of a lesson, in any window."""

import pytest
from driver import VIEWS

from guiapp.ui.lessons import syllabus
from guiapp.ui.pages import PAGES

pytestmark = pytest.mark.slow
SIZES = [(390, 844), (1024, 768), (1280, 800), (1366, 768), (1920, 1080)]
OTHER_VIEWS = [
    "page=explore&function=forrester",
    "page=compare&view=scores",
    "page=kernels&function=branin",
    "page=allocate&inputs=2&side=9",
    "page=allocate&inputs=2&side=9&view=run",
    "page=nested&view=tables&replicates=10",
    "page=study&view=understand&lens=effects",
    "page=study&view=understand",
    "page=study&study=sample-throw&view=understand",
    "page=study&view=continue",
]
# Every fault of the layout, as text. On a phone, the lesson's card is a sheet below which the page scrolls.
FAULTS = f"""() => {{
  const box = (element) => element.getBoundingClientRect(), faults = []
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1
  const within = (a, b) => a.left > b.left - 2 && a.right < b.right + 2
    && a.top > b.top - 2 && a.bottom < b.bottom + 2
  const plots = {VIEWS}.filter((view) => view.el.isConnected)
  const tables = [...Bokeh.index.query((view) => view.el?.matches?.(".ledger, .sheet"))]
    .map((view) => view.el)
  const parts = document.querySelectorAll("header, .heading, .toolbar, #sentence, #alert, .sections")
  const others = [...parts, ...tables, ...innerWidth > 760 ? [document.querySelector("#side")] : []]
  for (const view of plots) {{
    const own = box(view.el), name = view.canvas_view.events_el.ariaLabel, frame = view.frame.bbox
    const data = new DOMRect(own.left + frame.left, own.top + frame.top, frame.width, frame.height)
    for (const other of [...others, ...plots.map((each) => each.el)])
      if (other != view.el && meet(own, box(other)))
        faults.push(`${{name}} overlaps ${{other.id || other.className}}`)
    if (!within(own, box(document.querySelector("#stage")))) faults.push(`${{name}} leaves the stage`)
    if (!within(box(view.canvas_view.el), own)) faults.push(`${{name}} paints beyond its cell`)
    if (Math.min(frame.width, frame.height) < 50)
      faults.push(`${{name}} is ${{frame.width}} by ${{frame.height}}`)
    for (const legend of [...view.renderer_views.values()].filter((each) => each.model.type == "Legend")) {{
      if (meet(box(legend.el), data)) faults.push(`the legend covers ${{name}}`)
      if (box(legend.el).width && !within(box(legend.el), own)) faults.push(`the legend leaves ${{name}}`)
    }}
  }}
  const profiler = tables.map((each) => each.shadowRoot.querySelector(".profiler")).find(Boolean)
  if (profiler && !within(box(profiler), box(document.querySelector("#stage"))))
    faults.push("the profiler leaves the stage")
  for (const cell of profiler?.querySelectorAll(".cell") ?? [])
    if (Math.min(cell.offsetWidth, cell.offsetHeight) < 50) faults.push("a slice is too small")
  for (const ruler of profiler?.querySelectorAll(".ruler") ?? [])
    for (const tick of ruler.children)
      if (tick.nextSibling && meet(box(tick), box(tick.nextSibling)))
        faults.push(`the tick ${{tick.textContent}} is covered`)
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways")
  return faults
}}"""


def faults(tab):
    """At each size, once the plots have followed the window."""
    found = []
    for width, height in SIZES:
        tab.page.set_viewport_size({"width": width, "height": height})
        for _ in range(30):
            tab.settle()
            if not (now := tab.page.evaluate(FAULTS)):
                break
        found += [f"{width}×{height}: {fault}" for fault in now]
    return found


@pytest.mark.parametrize("query", [*(f"page={key}" for key in PAGES), *OTHER_VIEWS])
def test_a_page(visit, query):
    tab = visit(query)
    tab.wait_until_done()
    assert tab.plot_boxes()
    assert faults(tab) == []


@pytest.mark.parametrize("name", syllabus.files())
def test_each_step_of_a_lesson(visit, name):
    tab, lesson = visit(f"lesson={name}", width=1280, height=800), syllabus.read(name)
    tab.wait_until_done()
    tab.button(lesson.choices[0]).click()
    found = faults(tab)
    for step in (step for step in lesson.steps if step.acts):
        tab.take(step)
        found += [f"{step.text}, {fault}" for fault in faults(tab)]
    assert found == []


def test_an_overlap_would_be_found(visit):
    tab = visit()
    tab.plot("Density", "view.el.style.translate = '0 150px'")
    assert "Density of the runs (1 is even) overlaps sentence" in tab.page.evaluate(FAULTS)


def test_a_covered_tick_of_the_profiler_would_be_found(visit):
    tab = visit("page=study&view=understand")
    tab.page.locator(".foot .ruler span").first.evaluate("(tick) => tick.style.width = '300px'")
    assert "the tick −0.5 is covered" in tab.page.evaluate(FAULTS)


def test_on_a_phone_a_step_brings_its_plot_into_view_above_its_card(visit):
    tab, lesson = visit("lesson=boundary", width=390, height=844), syllabus.read("boundary")
    tab.button(lesson.choices[0]).click()
    tab.take(lesson.steps[0])
    plot, card = (
        tab.plot("ALC score", "view.el.getBoundingClientRect().toJSON()"),
        tab.page.locator("#lesson"),
    )
    assert -1 < plot["top"] < plot["bottom"] <= card.bounding_box()["y"]
    heights = [
        each.bounding_box()["height"] for each in tab.page.locator("button:visible:not(.corner *)").all()
    ]
    assert min(heights) >= 44
