// The view of `ProfilerPane` in guiapp/ui/pages/study/profiler.py, whose numbers come from the server.
import { picture } from "kriglab/picture"
import { profiler as draw } from "kriglab/profiler"

const PACE = 40 // milliseconds between the messages of a drag
let view, layout, server // they outlast a visit to another view, and so does a kept setting

export function profiler({ model, el }) {
  let next, timer
  server = model
  const send = (request) => (setting) => server.send_msg({ request, setting })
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
    }
    if (el.firstChild !== view.element) el.replaceChildren(view.element)
    view.show(JSON.parse(model.numbers))
  }
  // Both may change in one message, and neither fits the other's old value.
  for (const name of ["layout", "numbers"]) model.on(name, () => queueMicrotask(update))
  update()
}

const shown = () => (view?.element.isConnected ? [view.element] : [])

export const slicesByTitle = () =>
  shown().flatMap((element) => [...element.querySelectorAll("[role=slider]")].map((cell) => [cell, cell.caption]))

export const profilerFigures = () => shown().map((element) => ({ name: "The profiler", take: () => picture(element) }))
