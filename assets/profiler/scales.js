// An input's axis, its allowed values, and numbers as people read them. `axis` is an input of `Profiler.layout`
// in guiapp/study/profile.py, or the axis of a curve.
import { decades } from "kriglab/decades"
import { make } from "kriglab/elements"
import { label } from "kriglab/tick"

export const clip = (x, low, high) => Math.min(Math.max(x, low), high)
export const nearest = (items, distance) => items.reduce((a, b) => (distance(b) < distance(a) ? b : a))

// How far across the axis a value lies, from 0 to 1, and back.
export function share({ span: [low, high], log }, x) {
  return log ? Math.log(x / low) / Math.log(high / low) : (x - low) / (high - low)
}
export function valueAt({ span: [low, high], log }, share) {
  return log ? low * (high / low) ** share : low + share * (high - low)
}

export function snap({ listed, discrete, bounds }, x) {
  if (listed) return nearest(listed, (each) => Math.abs(each - x))
  return clip(discrete ? Math.round(x) : x, ...bounds)
}

// With at least `least` digits, and with those that show a thousandth of `scale`.
export function number(value, scale, least = 4) {
  const needed = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(scale)) + 4
  const digits = Number.isFinite(needed) ? clip(needed, least, 16) : least,
    rounded = Number(value.toPrecision(digits))
  if (rounded && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e10))
    return rounded.toExponential().replace("+", "")
  return (rounded + 0).toLocaleString("en", { maximumSignificantDigits: digits })
}

export function written(axis, x) {
  if (axis.levels.length) return axis.levels[x]
  const width = axis.span[1] - axis.span[0]
  return number(x, axis.log ? Math.min(x, width) : width, axis.discrete && !axis.ranges ? 15 : 4).replaceAll(",", "")
}

// A typed number, or NaN. A comma is a decimal mark, unless it could as well part thousands.
export function parsed(text) {
  const plain = text.trim().replaceAll("−", "-")
  return /^[-+]?[1-9]\d{0,2},\d{3}$/.test(plain) || !plain ? NaN : Number(plain.replace(",", "."))
}

// About `count` round values, as [value, text], whose texts fit side by side in `room` ems.
export function ticks({ span: [start, end], log, levels = [], dotted, discrete, values }, count, room = Infinity) {
  if (levels.length) return levels.map((level, k) => [k, level])
  let found = dotted && values.length <= count + 2 ? values : log && decades({ start, end })
  if (!found) {
    const rough = Math.max((end - start) / count, discrete && Number.isInteger(values[1] - values[0]) ? 1 : 0)
    const power = 10 ** Math.floor(Math.log10(rough)),
      step = power * [1, 2, 5, 10].find((lead) => lead * power >= rough * 0.8),
      first = Math.ceil(start / step - 1e-9)
    found = Array.from({ length: Math.floor(end / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step)
  }
  const spaced = (stride) => {
    const kept = found.filter((_, k) => k % stride === 0)
    return kept.map((value) => [value, label(value, kept)])
  }
  // A label at the edge is pushed inwards, so each needs more room than its own.
  const crowded = (labels) =>
    labels.length > 1 && labels.some(([, text]) => 0.55 * text.length * labels.length + labels.length / 2 > room)
  let stride = Math.ceil(found.length / (count + 2))
  while (crowded(spaced(stride))) stride++
  if (spaced(stride).length > 1 || !values) return spaced(stride)
  // One tick shows no scale, so the ends take its place, rounded inwards.
  const [first, last] = dotted ? [values[0], values.at(-1)] : [start, end],
    unit = (x) => 10 ** (Math.floor(Math.log10(log ? x : last - first)) - 1)
  const ends = [Math.ceil(first / unit(first) - 1e-9) * unit(first), Math.floor(last / unit(last) + 1e-9) * unit(last)]
  const labels = ends.map((value) => [value, label(value, ends)])
  return first < last && !crowded(labels) ? labels : spaced(stride)
}

// Write ticks along a ruler, each at its distance from the ruler's `side`.
export function mark(ruler, axis, found, side) {
  if (ruler.shown === `${found}${axis.span}`) return
  ruler.shown = `${found}${axis.span}`
  const tick = ([value, text]) => {
    const at = 100 * share(axis, value),
      edge = side === "left" && !axis.dotted ? (at < 8 ? "first" : at > 92 ? "last" : "") : ""
    const width = axis.levels?.length && side === "left" ? `max-width: ${100 / found.length}%` : ""
    return make("span", { className: edge, title: text, style: `${side}: ${at}%; ${width}` }, text)
  }
  ruler.replaceChildren(...found.map(tick))
}
