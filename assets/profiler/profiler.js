// The profiler of the Study page and of the report: a row for each output, and a column for each input.
// guiapp/study/profile.py describes its `layout`, and the numbers that `show` takes.
import { control } from "kriglab/control"
import { remoteness } from "kriglab/distance"
import { make, svgElement } from "kriglab/elements"
import { square } from "kriglab/plot"
import { clip, mark, number, ticks, written } from "kriglab/scales"

// In ems, as in profiler.css: a row's heading with its ticks, the foot of a column, and the least width of a plot.
const HEADING = 13.6,
  FOOT = 4.8,
  NARROWEST = 5.2

// The runs' range sets the scale, so that it holds still during a drag. It grows in steps if the plots need that.
function verticalScale(range, plots, limits) {
  const means = plots.flatMap((each) => each[1]),
    [least, most] = range ?? [Math.min(...means), Math.max(...means)]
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
  const change = kept && (Math.abs(here[0] - kept.here[0]) < scale / 2000 ? 0 : here[0] - kept.here[0])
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
  let now, kept, arranged, zoomed
  let typed = "" // a remark on a typed value, until the next move
  function say(text = typed) {
    typed = text
    const said = typed || remark(now.point)
    if (status.textContent !== said) status.textContent = said
  }

  const controls = [...columns, ...others].map((j) => control(inputs[j], ({ point }) => point[j], ask.move, say))
  const views = rows.map((row, r) => {
    const along = row.curve && control(row.curve, (numbers) => numbers.rows[r].position, ask.move, say)
    const cells = columns.map((_, c) => controls[c].cell(row))
    return { along, whole: along?.cell(row), cells, headings: [] }
  })
  const setting = ({ point }) => Object.fromEntries(inputs.map(({ name }, j) => [name, point[j]]))
  const keep = (numbers) => {
    kept = numbers
    show(now)
  }
  const button = (text, title, act, className = "") => {
    const onclick = (event) => {
      typed = ""
      act(event)
    }
    return make("button", { title, className, onclick }, text)
  }
  const zoom = ({ target }) => {
    target.ariaPressed = zoomed = !zoomed
    show(now)
  }
  const swap = () => {
    const wanted = setting(kept)
    keep(now)
    ask.place(wanted)
  }
  const buttons = [
    Object.assign(button("Fit scales", "Fit each row's scale to its lines, and not to its runs.", zoom), {
      ariaPressed: false,
    }),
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
  const element = make("div", { className: "profiler" }, bar, status, blocks)

  // The columns wrap into the number of blocks that makes the plots largest.
  function arrange() {
    const em = parseFloat(getComputedStyle(element).fontSize),
      width = blocks.clientWidth / em,
      height = getComputedStyle(blocks).flexGrow > 0 ? blocks.clientHeight / em : 0
    const narrow = width < HEADING + 4 * NARROWEST,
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
    for (const view of views) view.headings = []
    const heading = (r, isWhole) => {
      const ruler = make("div", { className: "ruler", ariaHidden: true }),
        values = make("div", { className: "reading" })
      views[r].headings.push({ ruler, values, isWhole })
      return [make("div", { className: "heading" }, make("b", {}, rows[r].name), !isWhole && values), ruler]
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
      const lines = views.map(({ cells }, r) => [...heading(r, false), ...cells.slice(c, c + across)])
      made.push(block(across, lines, controls.slice(c, Math.min(c + across, columns.length))))
    }
    const rest = controls.slice(columns.length).map((each) => each.foot)
    blocks.replaceChildren(...made, make("div", { className: "others" }, rest))
    blocks.style.setProperty("--lines", curves + rows.length * Math.ceil(columns.length / across))
    if (now) show(now)
  }
  new ResizeObserver(() => requestAnimationFrame(arrange)).observe(blocks)

  function show(numbers) {
    now = numbers
    element.classList.toggle("comparing", !!kept)
    for (const [r, row] of rows.entries()) {
      const { here, position, plots, curve } = now.rows[r],
        [view, before] = [views[r], kept?.rows[r]]
      const range = row.curve ? row.curve.ranges[row.curve.listed.indexOf(position)] : row.range
      const scale = verticalScale(zoomed ? null : range, [...plots, ...(before?.plots ?? [])], row.limits)
      const whole = curve && verticalScale(zoomed ? null : row.range, [curve, before?.curve ?? curve], row.limits)
      for (const [c, cell] of view.cells.entries()) cell.draw(plots[c], before?.plots[c], here[0], scale)
      view.whole?.draw(curve, before?.curve, here[0], whole)
      for (const { ruler, values, isWhole } of view.headings) {
        const own = isWhole ? whole : scale
        mark(ruler, own, own.ticks, "bottom")
        values.replaceChildren(...reading(row, now.rows[r], before))
      }
      view.along?.update(now, kept)
    }
    for (const each of controls) each.update(now, kept)
    say()
  }
  return { element, show, arrange }
}
