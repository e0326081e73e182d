// What Material and Bokeh leave out for the keyboard and for screen readers.
const INFO = "svg:has(path[d^='M11 7h2v2h-2z'])" // a control's ⓘ
const NUDGES = { ArrowLeft: -0.025, ArrowRight: 0.025 } // shares of a plot's width

const figures = () => [...Bokeh.index.query((view) => view.model.type == "Figure")]
const listen = (kind, act) => addEventListener(kind, (event) => act(event.composedPath()[0], event), true)

// panel-material-ui 0.16 opens a list only on a click. Space waits for its release, which would pick an option.
const opens = (keys) => (target, event) => {
  if (target.role == "combobox" && keys.includes(event.key)) setTimeout(() => target.click())
}
listen("keydown", opens(["Enter", "ArrowDown", "ArrowUp"]))
listen("keyup", opens([" "]))

// A control that is reached by Tab shows its tooltip, until it is used or left.
let tip = null
const point = (kind) => tip?.dispatchEvent(new MouseEvent(kind, { bubbles: true, composed: true }))
for (const kind of ["keydown", "focusout"]) listen(kind, () => (point("mouseout"), (tip = null)))
listen("keyup", (target, event) => {
  if (event.key != "Tab" || !target.closest("[class*=Mui]")) return
  tip = target.getRootNode().querySelector(INFO)
  point("mouseover")
})

// The arrows move a profiler's line. They add up by themselves, since a whole-numbered input snaps back.
let aim = null
listen("focusout", () => (aim = null))
listen("pointerdown", () => (aim = null))
listen("keydown", (target, event) => {
  if (!(event.key in NUDGES) || !target.matches(".bk-events")) return
  const view = figures().find((each) => each.canvas_view.events_el == target)
  const line = view?.model.center.find((each) => each.editable)
  if (!line) return
  const { bbox, x_scale } = view.frame
  aim = (aim ?? x_scale.compute(line.location)) + NUDGES[event.key] * bbox.width
  aim = Math.min(Math.max(aim, bbox.left), bbox.right)
  line.location = x_scale.invert(aim)
})

// A section at the foot of the window would unfold out of sight.
listen("click", (target) => {
  const section = target.closest(".MuiAccordionSummary-root[aria-expanded=false]")?.closest(".MuiAccordion-root")
  if (section) setTimeout(() => section.scrollIntoView({ block: "nearest", behavior: "smooth" }), 500)
})

addEventListener("kriglab-painted", () => {
  for (const { model, canvas_view } of figures()) {
    const across = model.below[0]?.axis_label
    const ariaLabel = model.title.text || (across?.text ?? across ?? "Plot")
    Object.assign(canvas_view.events_el, { role: "img", ariaLabel })
  }
})
