// The profiler of the Study page and of the report: a row for each output, and a column for each input.
// guiapp/study/profile.py describes its `layout`, and the numbers that `show` takes.
import { remoteness } from "kriglab/distance"
import { make, svgElement } from "kriglab/elements"
import { plot, square } from "kriglab/plot"
import { clip, mark, number, parsed, share, snap, ticks, valueAt, written } from "kriglab/scales"

const KEYS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, Home: -Infinity, End: Infinity }
const STEPS = 40 // of an arrow key across a plot
// In ems, as in profiler.css: a row's heading with its ticks, the foot of a column, and the least width of a plot.
const HEADING = 13,
  FOOT = 4.8,
  NARROWEST = 5.2

// The runs set the scale, so that it holds still during a drag. It grows in steps if it must.
function verticalScale([least, most], means, limits) {
  const step = (most - least || Math.abs(most) || 1) / 4
  const near = limits.map(({ value }) => value).filter((y) => y > least - 8 * step && y < most + 8 * step)
  const room = (excess) => step * (Math.ceil(Math.max(0, excess) / step - 0.3) + 0.3)
  const span = [least - room(least - Math.min(...means, ...near)), most + room(Math.max(...means, ...near) - most)]
  return { span, ticks: ticks({ span }, 4) }
}

function reading(row, { here, position }, kept) {
  const spread = row.range[1] - row.range[0],
    scale = clip(100 * (here[2] - here[1]), spread / 1000, spread),
    text = (y) => number(y, scale)
  const limit = ({ value, side, series, surely, perhaps }) => {
    const [worst, best] = series ? [here[series], here[series]] : [here[side > 0 ? 2 : 1], here[0]]
    return side * (best - value) > 0
      ? make("p", { className: "broken" }, surely)
      : side * (worst - value) > 0 && make("p", { className: "doubtful" }, perhaps)
  }
  const change = kept && here[0] - kept.here[0]
  return [
    make("p", { className: "value" }, text(here[0]) + row.unit),
    row.curve && make("p", {}, `at ${row.curve.heading} = ${written(row.curve, position)}`),
    make("p", {}, `95%: ${text(here[1])} to ${text(here[2])}`),
    row.noisy &&
      make("p", {}, `runs: ${[3, 4].map((k) => number(here[k], 2.5 * (here[4] - here[3]), 3)).join(" to ")}`),
    kept && make("p", {}, `${change < 0 ? "" : "+"}${number(change, scale, 1)} from kept`),
    ...row.limits.map(limit),
  ].filter(Boolean)
}

function key({ rows }) {
  const swatch = (name, text, d = "M0 500H1000") =>
    make("span", { className: `key-${name}` }, square(svgElement("path", { class: name, d })), text)
  const area = "M0 0H1000V1000H0Z"
  return make("p", { className: "key" }, [
    swatch("mean", "Prediction"),
    swatch("band", "95% band", area),
    rows.some((row) => row.noisy) && swatch("runs", "95% of runs", area),
    rows.some((row) => row.limits.length) && swatch("limit", "Limit"),
    swatch("kept", "Kept"),
  ])
}

// `ask` has the requests that the host takes, each with a setting by name: `move` and `place` for one line and for
// all, and perhaps `optimum` and `pend`. Without any, the profiler is a still picture.
export function profiler(layout, ask) {
  const { inputs, rows, columns, others } = layout,
    remark = remoteness(layout)
  let now, kept, arranged
  let refusal // of a typed value, until the next move

  // An input or a curve's axis: its field and its ruler, and the line that they share with its plots.
  function control(axis, current) {
    const plots = [],
      options = axis.levels.map((level, k) => new Option(level, k))
    const field = options.length ? make("select", {}, options) : make("input", { type: "text", spellcheck: false })
    const ruler = make("div", { className: "ruler", ariaHidden: true }),
      before = make("p", { className: "before" })
    let value, held, typing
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
      refusal = null
      if (snap(axis, x) === value) return point(value)
      point(snap(axis, x))
      ask.move({ [axis.name]: value })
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
    Object.assign(field, { ariaLabel: `Value of ${axis.heading}`, disabled: !ask.move })
    field.oninput = () => (typing = !options.length)
    field.onchange = () => {
      typing = false
      const x = parsed(field.value)
      if (Number.isFinite(x)) return move(x)
      status.textContent =
        refusal = `${axis.heading} was not changed: "${field.value.slice(0, 40)}" is not a number. Write it like 1234.5.`
      point(value)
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
      if (!ask.move) return Object.assign(element, { draw: drawn.draw, ariaDisabled: true })
      element.onpointerdown = (event) => {
        held = event.button === 0
        element.setPointerCapture(event.pointerId)
        if (event.pointerType !== "touch") follow(event) // a finger may be about to scroll
      }
      element.onpointermove = element.onpointerup = follow
      element.onlostpointercapture = () => {
        held = false
        if (layout.rules.length) point(current(now))
      }
      element.onkeydown = (event) => {
        if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return
        event.preventDefault()
        step(KEYS[event.key])
      }
      return Object.assign(element, { draw: drawn.draw })
    }
    function update() {
      if (!held) point(current(now))
      const differs = kept && current(kept) !== current(now)
      before.textContent = differs ? `kept: ${written(axis, current(kept))}` : ""
    }
    const name = make("span", { title: axis.heading }, axis.heading)
    return {
      axis,
      ruler,
      cell,
      update,
      foot: make("div", { className: "foot" }, ruler, make("label", {}, name, field), before),
    }
  }

  const controls = [...columns, ...others].map((j) => control(inputs[j], ({ point }) => point[j]))
  const views = rows.map((row, r) => {
    const along = row.curve && control(row.curve, (numbers) => numbers.rows[r].position)
    const cells = columns.map((_, c) => controls[c].cell(row))
    return { along, whole: along?.cell(row), cells, reading: make("div", { className: "reading" }), rulers: [] }
  })
  const setting = ({ point }) => Object.fromEntries(inputs.map(({ name }, j) => [name, point[j]]))
  const keep = (numbers) => {
    kept = numbers
    show(now)
  }
  const button = (text, title, act, className = "") => make("button", { title, className, onclick: act }, text)
  const swap = () => {
    const wanted = setting(kept)
    keep(now)
    ask.place(wanted)
  }
  const buttons = [
    button("Keep", "Keep this setting, to compare others with it.", () => keep(now)),
    button("Swap", "Go to the kept setting, and keep this one.", swap, "if-kept"),
    button("Forget", "Stop comparing.", () => keep(null), "if-kept"),
    ask.optimum && button("Go to the optimum", "Move the lines to the emulator's best setting.", () => ask.optimum({})),
    ask.pend &&
      button(
        "Add as a run",
        "Add this setting as a pending run.",
        ({ detail }) => detail > 1 || ask.pend(setting(now)),
      ),
  ]
  const status = make("p", { className: "status", role: "status" }),
    blocks = make("div", { className: "blocks" })
  const bar = make("div", { className: "bar" }, key(layout), make("p", { className: "buttons" }, ask.move && buttons))
  const element = make("div", { className: "profiler" }, bar, blocks, status)

  // The columns wrap into the number of blocks that makes the plots largest.
  function arrange() {
    const em = parseFloat(getComputedStyle(element).fontSize),
      width = blocks.clientWidth / em,
      height = getComputedStyle(blocks).flexGrow > 0 ? blocks.clientHeight / em : 0
    const narrow = width < HEADING + 2.5 * NARROWEST,
      curves = rows.filter((row) => row.curve).length
    const size = (across) => {
      const count = Math.ceil(columns.length / across),
        wide = (width - (narrow ? 3.5 : HEADING)) / across,
        tall = (height - (count + curves) * FOOT) / (count * rows.length + curves)
      return wide < NARROWEST && across > 1 ? -Infinity : tall > NARROWEST ? Math.min(wide, 1.5 * tall) : -count
    }
    const across = columns.map((_, c) => c + 1).reduce((best, each) => (size(each) > size(best) ? each : best))
    if (!width || arranged === `${across} ${narrow}`) return
    arranged = `${across} ${narrow}`
    element.classList.toggle("narrow", narrow)
    for (const view of views) view.rulers = []
    const heading = (r, isWhole, isFirst) => {
      const ruler = make("div", { className: "ruler", ariaHidden: true, isWhole })
      views[r].rulers.push(ruler)
      const name = make("b", { title: rows[r].name }, rows[r].name)
      return [make("div", { className: "heading" }, name, isFirst && views[r].reading), ruler]
    }
    const block = (count, lines, feet) => {
      const room = (width - (narrow ? 3.5 : HEADING)) / count
      const style = `--across: ${count}; flex-grow: ${lines.length}`
      const parts = [...lines, feet.map((each) => each.foot)].map((line) => make("div", { className: "line" }, line))
      for (const { ruler, axis } of feet) mark(ruler, axis, ticks(axis, clip(room / 4, 2, 8), room), "left")
      return make("div", { className: "block", style }, parts)
    }
    const made = views.flatMap(({ along, whole }, r) =>
      along ? block(1, [[...heading(r, true), whole]], [along]) : [],
    )
    for (let c = 0; c < columns.length; c += across) {
      const lines = views.map(({ cells }, r) => [...heading(r, false, !c), ...cells.slice(c, c + across)])
      made.push(block(across, lines, controls.slice(c, Math.min(c + across, columns.length))))
    }
    const rest = controls.slice(columns.length).map((each) => each.foot)
    blocks.replaceChildren(...made, make("div", { className: "others" }, rest))
    blocks.style.setProperty("--lines", curves + rows.length * Math.ceil(columns.length / across))
    if (now) show(now)
  }
  new ResizeObserver(() => requestAnimationFrame(arrange)).observe(blocks)

  function show(numbers) {
    if (`${numbers.point}` !== `${now?.point}`) refusal = null
    now = numbers
    element.classList.toggle("comparing", !!kept)
    for (const [r, row] of rows.entries()) {
      const { here, position, plots, curve } = now.rows[r],
        [view, before] = [views[r], kept?.rows[r]]
      const range = row.curve ? row.curve.ranges[row.curve.listed.indexOf(position)] : row.range
      const scale = verticalScale(
        range,
        [...plots, ...(before?.plots ?? [])].flatMap((each) => each[1]),
        row.limits,
      )
      const whole = curve && verticalScale(row.range, curve[1], row.limits)
      for (const [c, cell] of view.cells.entries()) cell.draw(plots[c], before?.plots[c], here[0], scale)
      view.whole?.draw(curve, before?.curve, here[0], whole)
      for (const ruler of view.rulers)
        mark(ruler, ruler.isWhole ? whole : scale, (ruler.isWhole ? whole : scale).ticks, "bottom")
      view.reading.replaceChildren(...reading(row, now.rows[r], before))
      view.along?.update()
    }
    for (const each of controls) each.update()
    const said = refusal ?? remark(now.point)
    if (status.textContent !== said) status.textContent = said
  }
  return { element, show, arrange }
}
