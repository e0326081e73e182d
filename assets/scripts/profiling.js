// The view of `ProfilerPane` in guiapp/ui/pages/study/profiler.py, whose numbers come from the server.
import { svgElement } from "kriglab/elements"
import { profiler as draw } from "kriglab/profiler"

const PACE = 40 // milliseconds between the messages of a drag
const LOOKS = ["fill", "opacity", "stroke", "stroke-width", "stroke-dasharray", "stroke-linecap", "vector-effect"]
let view

export function profiler({ model, el }) {
  let layout, next, timer
  const send = (request) => (setting) => model.send_msg({ request, setting })
  function flush() {
    timer = next && setTimeout(flush, PACE)
    if (next) send("move")(next)
    next = null
  }
  function move(setting) {
    if (next && !(Object.keys(setting)[0] in next)) send("move")(next)
    next = setting
    if (!timer) flush()
  }
  function update() {
    if (layout !== model.layout) {
      layout = model.layout
      const parts = JSON.parse(layout)
      view = draw(parts, {
        move,
        place: send("place"),
        optimum: parts.optimises && send("optimum"),
        pend: send("pend"),
      })
      el.replaceChildren(view.element)
    }
    view.show(JSON.parse(model.numbers))
  }
  // Both may change in one message, and neither fits the other's old value.
  for (const name of ["layout", "numbers"]) model.on(name, () => queueMicrotask(update))
  update()
}

const shown = () => (view?.element.isConnected ? [view.element] : [])

export const slicesByTitle = () =>
  shown().flatMap((element) => [...element.querySelectorAll("[role=slider]")].map((cell) => [cell, cell.caption]))

// Its plots and their texts, each where it stands on the screen.
function picture(element) {
  const { left, top, width, height } = element.getBoundingClientRect()
  const parts = [...element.querySelectorAll(":is(.key, .blocks) *")].filter((part) => part.checkVisibility())
  const copy = (part) => {
    const box = part.getBoundingClientRect(),
      style = getComputedStyle(part),
      place = { x: box.left - left, y: box.top - top, width: box.width, height: box.height }
    if (part.matches(".cell")) return svgElement("rect", { ...place, fill: "none", stroke: style.borderTopColor })
    if (part.matches("svg")) {
      const plot = part.cloneNode(true)
      for (const [name, value] of Object.entries(place)) plot.setAttribute(name, value)
      for (const [k, path] of [...part.children].entries())
        for (const name of LOOKS) plot.children[k].setAttribute(name, getComputedStyle(path).getPropertyValue(name))
      return plot
    }
    const own = part.lastChild instanceof Text && part.lastChild,
      text = part.selectedOptions?.[0].text ?? part.value ?? own.data
    if (!text || part.matches("option")) return []
    const range = new Range()
    range.selectNode(own || part)
    const { left: x, top: y, width: wide, height: tall } = range.getBoundingClientRect()
    const fill = part.matches(".broken") ? style.backgroundColor : style.color
    const looks = { fill, style: `font: ${style.fontWeight} ${style.fontSize} Helvetica, Arial, sans-serif` }
    const middle = { x: x + wide / 2 - left, y: y + tall / 2 - top, "text-anchor": "middle", dy: "0.35em" }
    return svgElement("text", { ...middle, ...looks }, text)
  }
  return svgElement("svg", { width, height }, ...parts.flatMap(copy))
}

export const profilerFigures = () => shown().map((el) => ({ el, name: "The profiler", svg: () => picture(el) }))
