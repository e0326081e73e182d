// Dragging a run, and clicking or dragging by keyboard. guiapp/graphics/charts.py tags the plots that allow
// it.
import { make, server } from "kriglab/dom"
import { scaleOf } from "kriglab/theme"

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }
const STRIDE = 0.025 // the share of the plot's width or height that one arrow key moves
const REACH = { mouse: 9, touch: 20, pen: 12 } // pixels within which a run can be grasped
const SLACK = 4 // pixels that a click may move without becoming a drag
const PACE = 40 // milliseconds between the messages of a drag

export function addPointer(view) {
  const { Tap } = Bokeh.require("core/bokeh_events")
  const { model } = view,
    surface = view.canvas_view.events_el
  const dots = model.renderers.find((each) => each.tags.includes("draggable"))
  if (!model.tags.includes("tappable")) return
  const ring = make("div", { className: "cursor", hidden: true })
  let cursor = null

  const inFrame = ([x, y]) => {
    const { left, right, top, bottom } = view.frame.bbox
    return [Math.min(Math.max(x, left), right), Math.min(Math.max(y, top), bottom)]
  }
  const inData = ([x, y]) => [view.frame.x_scale.invert(x), view.frame.y_scale.invert(y)]
  const point = (place) => {
    cursor = place && inFrame(place)
    ring.hidden = !cursor
    if (cursor) Object.assign(ring.style, { left: `${cursor[0]}px`, top: `${cursor[1]}px` })
    if (!ring.isConnected) view.shadow_el.append(ring)
  }
  const runs = () => {
    const { sx = [], sy = [] } = dots ? view.renderer_views.get(dots).glyph : {}
    return Array.from(sx, (x, run) => ({ run, place: [x, sy[run]] }))
  }
  const nearest = ([x, y]) =>
    runs()
      .map((each) => ({ ...each, distance: Math.hypot(each.place[0] - x, each.place[1] - y) }))
      .sort((a, b) => a.distance - b.distance)[0]
  const tap = () =>
    model.trigger_event(new Tap(...cursor, ...inData(cursor), { shift: false, ctrl: false, alt: false }))
  const drag = (run, begins, ends) => server.send("drag", { run, position: inData(cursor), begins, ends })

  view.keys =
    "The arrows move a ring, and Enter clicks there." +
    (dots ? " N goes to the next run, and Shift with an arrow moves the nearest one." : "")
  let held = null // the run that the keyboard is moving
  const release = () => {
    point(null)
    held = null
  }
  surface.addEventListener("blur", release)
  surface.addEventListener("keydown", (event) => {
    const { hcenter, vcenter, width, height } = view.frame.bbox,
      arrow = ARROWS[event.key]
    if (event.ctrlKey || event.metaKey || event.altKey) return
    if (!arrow && !["Enter", " ", ...(dots ? ["n", "N"] : [])].includes(event.key)) return
    event.preventDefault()
    if (!cursor) point([hcenter, vcenter])
    const begins = held == null,
      grasped = nearest(cursor)
    if (!(arrow && event.shiftKey && grasped)) held = null
    else if (begins) {
      held = grasped.run
      point(grasped.place)
    }
    if (arrow) {
      point([cursor[0] + STRIDE * width * arrow[0], cursor[1] + STRIDE * height * arrow[1]])
      if (held != null) drag(held, begins, true)
    } else if (event.key.toLowerCase() !== "n") tap()
    else if (grasped) point(runs()[(grasped.run + (grasped.distance < 1)) % runs().length].place)
  })

  surface.addEventListener("pointerdown", release)
  if (!dots) return
  const placeOf = ({ clientX, clientY }) => {
    const { left, top } = surface.getBoundingClientRect()
    return [clientX - left, clientY - top]
  }
  const grasp = (event) => {
    const found = nearest(placeOf(event))
    return found?.distance <= REACH[event.pointerType] * scaleOf(model) ? found : null
  }
  surface.addEventListener("pointermove", (event) => {
    if (!event.buttons) surface.style.cursor = grasp(event) ? "grab" : ""
  })
  surface.addEventListener("touchmove", (event) => cursor && event.preventDefault(), { passive: false })
  // This comes before Bokeh's own listener, which would pan.
  view.el.addEventListener(
    "pointerdown",
    (down) => {
      const found = down.button === 0 && down.composedPath().includes(surface) && grasp(down),
        ending = new AbortController()
      if (!found) return
      down.stopPropagation()
      point(found.place)
      let begun = false,
        next = null
      const listen = (kind, act) => addEventListener(kind, act, { signal: ending.signal, capture: true })
      const send = () => {
        const sent = cursor
        drag(found.run, !begun, false)
        begun = true
        next = setTimeout(() => {
          next = null
          if (cursor && cursor !== sent) send() // a newer position
        }, PACE)
      }
      listen("pointermove", (event) => {
        event.stopPropagation() // no hover meanwhile
        if (!begun && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < SLACK) return
        point(placeOf(event))
        if (next == null) send()
      })
      for (const kind of ["pointerup", "pointercancel"])
        listen(kind, () => {
          clearTimeout(next)
          if (begun && cursor) drag(found.run, false, true)
          else if (kind === "pointerup" && cursor) tap()
          point(null)
          ending.abort()
        })
    },
    true,
  )
}
