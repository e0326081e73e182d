// The report's profiler, which computes its own numbers: those of `Profile.numbers` in guiapp/study/profile.py.
import { compiled } from "kriglab/formula"
import { profiler } from "kriglab/profiler"
import { region } from "kriglab/rules"
import { snap } from "kriglab/scales"

// A slice has fewer points while a line moves, if all would take too long. The readings are exact throughout.
const STRIDES = [1, 2, 3, 4, 6, 10, 20]
const [MOVING, RESTING, PAUSE] = [8, 1500, 100] // milliseconds: for the slices, and before the lines count as resting

const { layout, numbers, programs, optimum } = JSON.parse(document.querySelector("#profile").textContent)
const { inputs, rows, columns } = layout,
  { line, moved } = region(layout)
let { point } = numbers,
  positions = numbers.rows.map((row) => row.position)
let predictors, waiting, rest
let cost = Infinity // of one point of every row, in milliseconds
const known = [] // for each column, the last of its plots

const transposed = (table) => table[0].map((_, k) => table.map((row) => row[k]))
function series(r, x, position = positions[r]) {
  predictors ??= programs.map(compiled)
  return predictors[r]([...x, position])
}

function plotsAlong(j, c, stride) {
  const all = line(point, j),
    key = `${all[0]} ${all.at(-1)} ${positions}`
  if (known[c]?.key !== key || known[c].stride > stride) {
    const points = all.filter((_, i) => inputs[j].dotted || i % stride === 0 || i === all.length - 1)
    series(0, point) // the first call makes the factorisations, which are no part of the cost
    const start = performance.now()
    const plots = rows.map((_, r) => transposed(points.map((x) => [x[j], ...series(r, x)])))
    const latest = (performance.now() - start) / points.length
    cost = cost < Infinity ? (3 * cost + latest) / 4 : latest
    known[c] = { key, stride, plots }
  }
  return known[c].plots
}

function strideFor(budget) {
  const count = columns.reduce((sum, j) => sum + inputs[j].values.length, 0)
  return STRIDES.find((each) => (cost * count) / each <= budget) ?? STRIDES.at(-1)
}

function show(stride, resting) {
  const plots = columns.map((j, c) => plotsAlong(j, c, stride))
  const curve = (r, at) => transposed(at.map((position) => [position, ...series(r, point, position)]))
  const of = (row, r) => ({
    here: series(r, point),
    position: positions[r],
    plots: plots.map((each) => each[r]),
    curve: row.curve && curve(r, row.curve.values),
  })
  const found = { point, rows: rows.map(of) }
  view.show(found)
  host.dispatchEvent(new CustomEvent("profiled", { detail: { ...found, resting } }))
}

// One column at a time, so that a new move need not wait.
function refine(stride, c = 0) {
  if (c === columns.length) return show(stride, true)
  plotsAlong(columns[c], c, stride)
  rest = setTimeout(refine, 0, stride, c + 1)
}

function follow() {
  clearTimeout(rest)
  if (waiting) return
  waiting = true
  requestAnimationFrame(() => {
    waiting = false
    show(strideFor(MOVING), false)
    rest = setTimeout(refine, PAUSE, strideFor(RESTING))
  })
}

function move(setting) {
  for (const [name, x] of Object.entries(setting)) {
    const j = inputs.findIndex((each) => each.name === name)
    if (j >= 0) point = moved(point, j, x)
    positions = rows.map(({ curve }, r) => (curve?.name === name ? snap(curve, x) : positions[r]))
  }
  follow()
}
function place(wanted) {
  point = wanted
  follow()
}

const requests = {
  move,
  place: (setting) => place(inputs.map(({ name }) => setting[name])),
  optimum: optimum && (() => place(optimum)),
}
const host = document.querySelector("#profiler"),
  view = profiler(layout, programs ? requests : {})
host.attachShadow({ mode: "open" }).append(document.querySelector("#style").content, view.element)
host.style.setProperty("--columns", columns.length)
view.arrange()
// On a screen it may be wider than the text.
for (const moment of ["beforeprint", "afterprint"])
  addEventListener(moment, () => {
    host.classList.toggle("printing", moment === "beforeprint")
    view.arrange()
  })
view.show(numbers)
// The factorisations are made while the hand is still on its way.
if (programs) host.addEventListener("pointerenter", follow, { once: true })
