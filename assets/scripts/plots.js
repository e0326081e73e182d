// Adds to every plot an accessible name, a title that fits, a button that explains its terms, and a button
// that enlarges it.
import { make, optional, phone } from "kriglab/dom"
import { definitions, termsIn } from "kriglab/glossary"
import { addPointer } from "kriglab/pointer"
import { applyTheme, scaleOf, zooms } from "kriglab/theme"

const ENLARGED = 1.7 // the factor by which text and dots grow in an enlarged plot
const STYLE = new CSSStyleSheet()
STYLE.replaceSync(`
  .corner { position: absolute; z-index: 5; top: 0; right: 0; display: flex; }
  .corner button { width: 24px; min-width: 1.7rem; min-height: 24px; aspect-ratio: 1; padding: 0.3rem; border: 0; border-radius: 0.3rem; background: none; color: var(--muted); font: 0.95rem/1 Helvetica, Arial, sans-serif; cursor: pointer; }
  .corner button:hover { background: var(--wash); color: var(--accent); }
  .corner svg { display: block; fill: none; stroke: currentColor; stroke-width: 1.5; }
  :host(:popover-open) .corner { zoom: 1.6; }
  canvas { clip-path: inset(2px); } /* Bokeh leaves old paint on its outermost pixels */
  .bk-events { touch-action: pan-y !important; } /* on a phone, a finger on a plot scrolls the page */
  .bk-events:focus-visible { outline: 2px solid var(--accent) !important; outline-offset: -2px; }
  .cursor { position: absolute; z-index: 4; width: 1.3rem; height: 1.3rem; translate: -50% -50%; border: 2px solid #d55e00; border-radius: 50%; box-shadow: 0 0 0 1px white; pointer-events: none; }
`)
const ICONS = { Enlarge: "M7 1h4v4M11 1 7 5M5 11H1V7M1 11l4-4", Shrink: "M2 2l8 8M10 2l-8 8" }

export function figures() {
  const place = (view) => view.el.getBoundingClientRect()
  const all =
    optional("access to the plots", () => [...Bokeh.index.query((view) => view.model.type === "Figure")]) ?? []
  const views = all.filter((view) => view.el.isConnected && view.model.visible)
  return views.sort((a, b) =>
    Math.abs(place(a).top - place(b).top) > 40 ? place(a).top - place(b).top : place(a).left - place(b).left,
  )
}

const plain = (label) => label?.text ?? label ?? ""
const titleOf = ({ model }) => plain(model.title?.text).replaceAll("\n", " ")
export const nameOf = (view) => titleOf(view) || plain(view.model.below[0]?.axis_label) || "Plot"
const legendsOf = (view) => [...view.renderer_views.values()].filter((each) => each.model.type === "Legend")

export function wordsOf(view) {
  const axes = [...view.model.below, ...view.model.left, ...view.model.right].map((each) => plain(each.axis_label))
  return [titleOf(view), ...axes, ...legendsOf(view).flatMap((legend) => legend.labels.map(({ label }) => label))].join(
    ", ",
  )
}

// Wrap a title or a horizontal legend that is wider than its plot, which Bokeh would cut off.
const ruler = make("canvas").getContext("2d")
function relayout(view) {
  optional("wrapped titles and legends", () => {
    if (!view.el.isConnected) return
    view.request_layout(true)
    view.parent.invalidate_layout()
  })
}
function fit(view) {
  const { model, frame, bbox } = view,
    title = model.title
  const room = bbox.width - frame.bbox.left - view.corner.getBoundingClientRect().width + 4
  if (typeof title?.text === "string" && room > 0) {
    ruler.font = `bold ${title.text_font_size} Helvetica, Arial, sans-serif`
    const lines = []
    for (const word of titleOf(view).split(" ")) {
      const longer = `${lines.at(-1)} ${word}`
      if (lines.length && ruler.measureText(longer).width <= room) lines[lines.length - 1] = longer
      else lines.push(word)
    }
    // Bokeh builds the new text later and does not notice that its size has changed, so ask for a layout.
    if (lines.join("\n") !== title.text || lines.length !== (view.lines ?? 1)) setTimeout(() => relayout(view))
    title.setv({ text: lines.join("\n") }, { sync: false })
    view.lines = lines.length
  }
  for (const legend of legendsOf(view).filter((each) => each.model.orientation === "horizontal")) {
    const { label_text_font_size, glyph_width, label_standoff, spacing } = legend.model
    ruler.font = `${label_text_font_size} Helvetica, Arial, sans-serif`
    const margin = legend.entries.length ? parseFloat(getComputedStyle(legend.entries[0].glyph.el).marginLeft) : 0
    const widths = legend.entries
      .filter(({ item }) => item.visible)
      .map(({ label }) => ruler.measureText(label).width + glyph_width + 2 * margin + label_standoff + spacing)
    const needed = (n) =>
      widths.slice(0, n).reduce((sum, _, k) => sum + Math.max(...widths.filter((_, j) => j % n === k)), 0)
    let ncols = widths.length
    while (ncols > 1 && needed(ncols) > bbox.width - frame.bbox.left) ncols--
    legend.model.setv({ ncols: ncols < widths.length ? ncols : "auto" }, { sync: false })
  }
}

function enlarge(view, button) {
  const { el, model } = view
  el.ontoggle = ({ newState }) => {
    const open = newState === "open"
    if (!open) el.popover = null
    for (const part of model.references()) {
      zooms.set(part, open && !phone.matches ? ENLARGED : 1)
      applyTheme(part)
    }
    button.action = open ? "Shrink" : "Enlarge"
    label(view)
    view.parent.invalidate_layout()
  }
  el.popover ??= "auto" // so that Escape ends it
  el.togglePopover()
}

function label(view) {
  const [explain, size] = view.corner.children,
    name = nameOf(view)
  Object.assign(view.canvas_view.events_el, { role: "img", ariaLabel: name, ariaDescription: view.keys })
  explain.hidden = !termsIn(wordsOf(view)).length
  explain.ariaLabel = `Explain ${name}`
  size.ariaLabel = `${size.action} ${name}`
  size.querySelector("path").setAttribute("d", ICONS[size.action])
}

function equip(view) {
  const explain = make("button", { tip: () => definitions(termsIn(wordsOf(view))) }, "?")
  const size = make("button", {
    action: "Enlarge",
    innerHTML: `<svg viewBox="0 0 12 12" aria-hidden="true"><path/></svg>`,
    onclick: () => enlarge(view, size),
  })
  view.corner = make("div", { className: "corner" }, explain, size)
  view.shadow_el.adoptedStyleSheets = [...view.shadow_el.adoptedStyleSheets, STYLE]
  view.canvas_view.shadow_el.adoptedStyleSheets = [...view.canvas_view.shadow_el.adoptedStyleSheets, STYLE]
  optional("dragging and the keyboard in plots", () => addPointer(view))
  view.repainted.connect(() => optional("the plots' buttons", () => refresh(view)))
  refresh(view)
}

function refresh(view) {
  if (!view.corner.isConnected) view.shadow_el.append(view.corner)
  // The width of the tick labels is left out: it changes with each frame, and the plots should hold still.
  const state = `${view.bbox.width} ${view.bbox.height} ${view.frame.bbox.top} ${scaleOf(view.model)} ${plain(view.model.title?.text)} ${wordsOf(view)}`
  if (state === view.fitted) return
  view.fitted = state
  label(view)
  setTimeout(() => view.el.isConnected && optional("wrapped titles and legends", () => fit(view))) // Bokeh would drop a change of layout that comes during its paint
}

// Bokeh keeps the data limits of a removed plot, and merges them with the new limits when the plot is shown again.
function forgetLimits() {
  for (const { _plot_bounds: views } of Bokeh.documents[0].all_models) {
    const gone = [...(views?.keys() ?? [])].filter((view) => !view.el.isConnected)
    for (const view of gone) views.delete(view)
    if (gone.length) for (const view of views.keys()) view.range_manager?.update_dataranges()
  }
}

export function equipAll() {
  optional("fresh limits for a plot that comes back", forgetLimits)
  for (const view of figures()) if (!view.corner) optional("the plots' buttons", () => equip(view))
}

// Bokeh counts a layout as finished while it still lacks the views of new children.
const isFinished = (view) =>
  view.has_finished() &&
  (view.child_models?.length ?? 0) === (view.child_views?.length ?? 0) &&
  (view.child_views ?? []).every(isFinished)
export const isPainted = () => optional("waiting for the paint", () => Bokeh.index.roots.every(isFinished)) ?? true
export const zoomOut = () => optional("zooming out", () => figures().map((view) => view.model.reset.emit()))
