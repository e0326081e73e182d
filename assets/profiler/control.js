// An input of the profiler, or a curve's axis: its field and its ruler, and the line that they share with its plots.
import { make } from "kriglab/elements"
import { plot } from "kriglab/plot"
import { clip, parsed, share, snap, valueAt, written } from "kriglab/scales"

const KEYS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, Home: -Infinity, End: Infinity }
const STEPS = 40 // of an arrow key across a plot

// `current` reads its value from the profiler's numbers. `moved` is missing in a still picture, and `say` takes a
// remark on what was typed.
export function control(axis, current, moved, say) {
  const plots = [],
    options = axis.levels.map((level, k) => new Option(level, k))
  const field = options.length ? make("select", {}, options) : make("input", { type: "text", spellcheck: false })
  const ruler = make("div", { className: "ruler", ariaHidden: true }),
    before = make("p", { className: "before" })
  let value, held, typing
  let answer // its value in the numbers that have come since it last moved
  function point(x) {
    value = x
    if (!typing) field.value = options.length ? x : written(axis, x)
    for (const each of plots) each.point(x)
    const said = {
      ariaValueNow: x,
      ariaValueText: written(axis, x),
      caption: `${axis.heading} = ${written(axis, x)}`,
    }
    if (plots.length) Object.assign(plots[0].element.parentElement, said)
  }
  function move(x) {
    say("")
    if (snap(axis, x) === value) return point(value)
    answer = undefined
    point(snap(axis, x))
    moved({ [axis.name]: value })
  }
  // A place on a plot has no more digits than the field shows.
  const moveTo = (part) =>
    move(axis.discrete ? valueAt(axis, clip(part, 0, 1)) : parsed(written(axis, valueAt(axis, clip(part, 0, 1)))))
  function step(by) {
    const few = axis.discrete && axis.values.length <= 1.5 * STEPS && axis.values
    if (few) move(few[clip(few.indexOf(value) + by, 0, few.length - 1)])
    else {
      const from = value
      moveTo(share(axis, value) + by / STEPS)
      if (value === from && axis.discrete && !axis.listed && Number.isFinite(by)) move(value + by) // low on a log scale
    }
  }
  Object.assign(field, { ariaLabel: `Value of ${axis.heading}`, disabled: !moved })
  field.oninput = () => (typing = !options.length)
  field.onchange = () => {
    const [text, x] = [field.value.slice(0, 40), parsed(field.value)]
    typing = false
    move(Number.isFinite(x) ? x : value)
    if (!Number.isFinite(x)) say(`${axis.heading} was not changed: "${text}" is not a number. Write it like 1234.5.`)
    else if (x !== value) say(`${axis.heading} cannot be ${text}, so it has the nearest value that it can take.`)
  }
  field.onblur = () => (typing = false)

  function cell(row) {
    const drawn = plot(axis, row),
      element = make("div", { className: "cell" }, drawn.element)
    const follow = ({ clientX }) => {
      const { left, width } = element.getBoundingClientRect()
      if (held) moveTo((clientX - left) / width)
    }
    const [ariaValueMin, ariaValueMax] = axis.span
    if (plots.push(drawn) === 1)
      Object.assign(element, { role: "slider", tabIndex: 0, ariaLabel: axis.heading, ariaValueMin, ariaValueMax })
    if (!moved) return Object.assign(element, { draw: drawn.draw, ariaDisabled: true })
    element.onpointerdown = (event) => {
      held = event.button === 0
      element.setPointerCapture(event.pointerId)
      if (event.pointerType !== "touch") follow(event) // a finger may be about to scroll
    }
    element.onpointermove = element.onpointerup = follow
    element.onlostpointercapture = () => {
      held = false
      if (answer !== undefined) point(answer) // a rule may have stopped it short of the pointer
    }
    element.onkeydown = (event) => {
      if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return
      event.preventDefault()
      step(KEYS[event.key])
    }
    return Object.assign(element, { draw: drawn.draw })
  }
  function update(now, kept) {
    answer = current(now)
    if (!held) point(answer)
    const differs = kept && current(kept) !== answer
    before.textContent = differs ? `kept: ${written(axis, current(kept))}` : ""
  }
  const name = make("span", {}, axis.heading)
  return {
    axis,
    ruler,
    cell,
    update,
    foot: make("div", { className: "foot" }, ruler, make("label", {}, name, field), before),
  }
}
