// One plot of the profiler. It is drawn on a square that is stretched to its cell, so it needs no layout.
import { svgElement } from "kriglab/elements"
import { clip, share } from "kriglab/scales"

const SIDE = 1000
const LAYERS = ["grid", "beyond", "runs", "band", "limit", "kept", "mean", "level", "line"]

export const square = (...children) =>
  svgElement("svg", { viewBox: `0 0 ${SIDE} ${SIDE}`, preserveAspectRatio: "none" }, ...children)

export function plot(axis, row) {
  const paths = Object.fromEntries(LAYERS.map((name) => [name, svgElement("path", { class: name })]))
  const element = square(...Object.values(paths))
  const set = (name, parts) => paths[name].setAttribute("d", parts.join(""))
  const across = (x) => (SIDE * share(axis, x)).toFixed(1)

  // `now` and `kept` are lists: the x, and then each series. `scale` is the vertical axis.
  function draw(now, kept, here, scale) {
    const up = (y) => (SIDE * clip(1 - share(scale, y), -9, 10)).toFixed(1)
    const level = (y) => `M0 ${up(y)}H${SIDE}`
    const [x, mean, low, high, least, most] = now,
      dotted = axis.dotted || x.length === 1
    const points = (xs, ys) => xs.map((x, i) => `${across(x)} ${up(ys[i])}`)
    const line = (xs, ys) => points(xs, ys).map((point, i) => (dotted ? `M${point}h0` : `${i ? "L" : "M"}${point}`))
    const band = (lows, highs) =>
      dotted
        ? points(x, lows).map((point, i) => `M${point}V${up(highs[i])}`)
        : [`M${[...points(x, lows), ...points(x, highs).reverse()].join("L")}Z`]
    element.classList.toggle("dotted", dotted)
    set(
      "grid",
      scale.ticks.map(([y]) => level(y)),
    )
    set(
      "beyond",
      row.limits.map(({ value, side }) => `${level(value)}V${side > 0 ? 0 : SIDE}H0Z`),
    )
    set(
      "limit",
      row.limits.map(({ value }) => level(value)),
    )
    set("runs", least ? band(least, most) : [])
    set("band", band(low, high))
    set("kept", kept ? line(kept[0], kept[1]) : [])
    set("mean", line(x, mean))
    set("level", [level(here)])
  }
  return { element, draw, point: (x) => set("line", [`M${across(x)} 0V${SIDE}`]) }
}
