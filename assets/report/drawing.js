// Draws each `Drawing` of guiapp/graphics/analysis/drawing.py in a report, as SVG, which prints sharply.
import { make, svgElement } from "kriglab/elements"
import { square } from "kriglab/plot"
import { clip, mark, number, share, ticks } from "kriglab/scales"

const MARKERS = {
  x: "M-.4 -.4L.4 .4M.4 -.4L-.4 .4",
  diamond: "M0 -.5L.35 0L0 .5L-.35 0Z",
  star: "M0 -.5L.11 -.15H.48L.18 .06L.29 .4L0 .19L-.29 .4L-.18 .06L-.48 -.15H-.11Z",
}
const THIN = { "vector-effect": "non-scaling-stroke" }

// Each kind of layer as shapes of one type. A shape is a list of [x, y], in which an infinity is the plot's edge.
const rectangle = (x0, y0, x1, y1) => [
  [x0, y0],
  [x1, y0],
  [x1, y1],
  [x0, y1],
]
const KINDS = {
  Scatter: ["dot", (rows) => rows.map(([x, y]) => [[x, y]])],
  Labels: ["text", (rows) => rows.map(([x, y]) => [[x, y]])],
  Curve: ["line", (rows) => [rows]],
  Segments: [
    "line",
    (rows) =>
      rows.map(([x0, y0, x1, y1]) => [
        [x0, y0],
        [x1, y1],
      ]),
  ],
  VLines: [
    "line",
    (rows) =>
      rows.map(([x]) => [
        [x, -Infinity],
        [x, Infinity],
      ]),
  ],
  ErrorBars: [
    "line",
    (rows) =>
      rows.map(([, x, below, above], k) => [
        [x - below, k],
        [x + above, k],
      ]),
  ],
  Area: ["fill", (rows) => [[...rows, ...rows.map(([x, , high]) => [x, high]).reverse()]]],
  Rectangles: ["fill", (rows) => rows.map((row) => rectangle(...row))],
  VSpans: ["fill", (rows) => rows.map(([x0, x1]) => rectangle(x0, -Infinity, x1, Infinity))],
  Bars: ["fill", (rows) => rows.map(([, x], k) => rectangle(0, k - 0.35, x, k + 0.35))],
}

function shaped(layer) {
  const [type, shapes] = KINDS[layer.kind],
    columns = Object.values(layer.columns)
  return { ...layer, type, shapes: shapes(columns[0].map((_, i) => columns.map((column) => column[i]))) }
}

function scaled({ label, limits, log, ticks: fixed }, values, count, room) {
  const places = values.filter(Number.isFinite).map((x) => (log ? Math.log(x) : x))
  const [low, high] = [Math.min, Math.max].map((pick) => places.reduce((a, b) => pick(a, b), places[0] ?? 0))
  const margin = 0.05 * (high - low || Math.abs(high) || 1)
  const span = [low - margin, high + margin].map((x, k) => limits[k] ?? (log ? Math.exp(x) : x))
  const found = fixed.length ? fixed.filter(([x]) => x >= span[0] && x <= span[1]) : ticks({ span, log }, count, room)
  return { label, span, log, ticks: found, levels: fixed, dotted: fixed.length > 0 }
}

// `place` gives a point as percentages of the plot, from its upper left.
function drawn({ type, shapes, look, columns = {}, tips = {} }, place) {
  const { color, alpha = 1, size, marker, line_width = 2, line_color, line_dash } = look
  function one(shape, i) {
    const [[x, y]] = shape.map(place),
      opacity = columns[alpha]?.[i] ?? alpha,
      at = { x: `${x}%`, y: `${y}%` }
    if (type === "text")
      return svgElement("text", { ...at, fill: look.text_color, "text-anchor": "middle" }, columns.level[i])
    if (type === "dot" && !marker)
      return svgElement("circle", { cx: at.x, cy: at.y, r: size / 2, fill: color, opacity })
    if (type === "dot") {
      const looks = { fill: color, stroke: line_color ?? color, "stroke-width": look.line_width ?? 0.7, ...THIN }
      return svgElement(
        "svg",
        { ...at, overflow: "visible" },
        svgElement("path", { d: MARKERS[marker], transform: `scale(${size})`, ...looks }),
      )
    }
    // A null breaks a line.
    const isGap = (point) => !point || point[0] === null || point[1] === null
    const d = shape
      .map((point, k) =>
        isGap(point) ? "" : (isGap(shape[k - 1]) ? "M" : "L") + place(point).map((each) => (10 * each).toFixed(1)),
      )
      .join("")
    const dashes = line_dash === "dashed" ? "6 4" : "none",
      stroke = {
        fill: "none",
        stroke: color,
        "stroke-width": look.line_width ?? (shape.length > 2 ? line_width : 1),
        "stroke-dasharray": dashes,
      }
    return svgElement("path", { d, opacity, ...THIN, ...(type === "fill" ? { fill: color } : stroke) })
  }
  const parts = shapes.map(one),
    text = (value) => (typeof value === "number" ? number(value, 0, 6) : value)
  if (type !== "line")
    for (const [i, part] of Object.keys(tips).length ? parts.entries() : []) {
      const lines = Object.entries(tips).map(([label, name]) => `${label}: ${text(columns[name][i])}`)
      part.append(svgElement("title", {}, lines.join("\n")))
    }
  return ["line", "fill"].includes(type) ? square(...parts) : svgElement("g", {}, ...parts)
}

function keyOf({ type, look, label }) {
  const shape = {
    dot: [[50, 50]],
    line: [
      [0, 50],
      [100, 50],
    ],
    fill: rectangle(0, 0, 100, 100),
  }[type]
  const small = { ...look, size: Math.min(look.size, 13), alpha: typeof look.alpha === "number" ? look.alpha : 1 }
  return make(
    "span",
    {},
    svgElement(
      "svg",
      {},
      drawn({ type, shapes: [shape], look: small }, (point) => point),
    ),
    label,
  )
}

// Signed values as an image, and its key. The browser smooths it.
function heatmap(rows, palette) {
  const largest = Math.max(...rows.flat().map(Math.abs)) || 1,
    side = rows.length,
    canvas = make("canvas", { width: side, height: side }),
    pen = canvas.getContext("2d")
  for (const [i, row] of rows.entries())
    for (const [j, value] of row.entries()) {
      pen.fillStyle = palette[Math.round(((value / largest + 1) / 2) * (palette.length - 1))]
      pen.fillRect(j, side - 1 - i, 1, 1)
    }
  const bar = make("i", { style: `width: 7em; background: linear-gradient(to right, ${palette})` })
  return [
    svgElement("image", { href: canvas.toDataURL(), width: "100%", height: "100%", preserveAspectRatio: "none" }),
    make("span", {}, number(-largest, 0, 2), bar, number(largest, 0, 2)),
  ]
}

function plot({ title, x, y, layers }, palette) {
  const [first] = layers,
    marks = first.kind === "Image" ? [] : layers.map(shaped),
    points = marks.flatMap(({ shapes }) => shapes.flat())
  if (first.kind === "Bars") {
    const names = first.columns.input
    ;[x, y] = [y, { ...x, limits: [-0.5, names.length - 0.5], ticks: names.map((name, k) => [k, name]) }]
  }
  const across = scaled(
      x,
      points.map(([x]) => x),
      5,
      18,
    ),
    up = scaled(
      y,
      points.map(([, y]) => y),
      5,
    )
  const percent = (axis, value) => Number(clip(100 * share(axis, value), -900, 1000).toFixed(2))
  const place = ([x, y]) => [percent(across, x), 100 - percent(up, y)]
  const lines = [
    ...across.ticks.map(([x]) => [
      [x, -Infinity],
      [x, Infinity],
    ]),
    ...up.ticks.map(([y]) => [
      [across.span[0], y],
      [across.span[1], y],
    ]),
  ]
  const grid = drawn({ type: "line", shapes: lines, look: { color: "#eef1f3" } }, place)
  const [back, key] = first.kind === "Image" ? heatmap(first.columns.value, palette) : [grid]
  const width = Math.min(0.56 * Math.max(...up.ticks.map(([, text]) => text.length), 4), 12)
  const rulers = [
    make("div", { className: "ruler across" }),
    make("div", { className: "ruler up", style: `width: ${width}em` }),
  ]
  mark(rulers[0], across, across.ticks, "left")
  mark(rulers[1], up, up.ticks, "bottom")
  return make(
    "div",
    { className: "plot" },
    make("b", {}, title),
    make("span", { className: "name upright" }, up.label),
    svgElement("svg", { role: "img", "aria-label": title }, back, ...marks.map((each) => drawn(each, place))),
    rulers,
    make("span", { className: "name" }, across.label),
    make("div", { className: "key" }, key, marks.filter(({ label }) => label).map(keyOf)),
  )
}

export function drawAll(palette) {
  for (const script of document.querySelectorAll("script.drawing"))
    script.after(plot(JSON.parse(script.textContent), palette))
}
