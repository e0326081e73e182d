// The points that the rules allow, as `varied`, `allows` and `line` in guiapp/core/space/space.py find them.
import { clip, nearest, snap, valueAt } from "kriglab/scales"

const dot = (a, b) => a.reduce((sum, x, j) => sum + x * b[j], 0)

export function region({ inputs, rules }) {
  const excess = ({ coefficients, limit }, point) => dot(coefficients, point) - limit
  const keeps = (rule, gap) => ({ "=": Math.abs(gap) <= 1e-12, "<=": gap <= 1e-12, "<": gap <= -1e-12 })[rule.relation]
  const allows = (point) =>
    point.every((x, j) => snap(inputs[j], x) === x) && rules.every((rule) => keeps(rule, excess(rule, point)))

  // The other inputs change in proportion to keep each equality: least squares, by Gram-Schmidt.
  function varied(from, j, x) {
    let point = from.with(j, x)
    const root = inputs.map(({ discrete, floor, width }, k) =>
      k === j || discrete ? 0 : Math.sqrt(Math.max(from[k] - floor, 0) + 1e-14 * width),
    )
    const basis = []
    for (const rule of rules.filter((each) => each.relation === "=")) {
      const row = rule.coefficients.map((c, k) => c * root[k])
      const rest = basis.reduce((v, q) => v.map((c, k) => c - (dot(v, q) / dot(q, q)) * q[k]), row)
      if (dot(rest, rest) <= 1e-24 * dot(row, row)) continue
      const step = -excess(rule, point) / dot(rest, rest)
      point = point.map((value, k) => value + step * rest[k] * root[k])
      basis.push(rest)
    }
    return point.map((value, k) => {
      const inside = clip(value, ...inputs[k].bounds)
      return Math.abs(value - inside) < 1e-12 * inputs[k].width ? inside : value
    })
  }

  // The allowed points along input j. Where rules cut it short, as many are spread over what is left.
  function line(point, j) {
    let { values, discrete, log } = inputs[j]
    if (!rules.length) return values.map((x) => point.with(j, x))
    const end = (outside, inside = point[j]) => {
      for (let step = 0; step <= 50; step++) {
        const trial = step ? (inside + outside) / 2 : outside
        if (allows(varied(point, j, trial))) inside = trial
        else outside = trial
      }
      return inside
    }
    if (!discrete) {
      const span = [end(values[0]), end(values.at(-1))]
      values = values.map((_, i) => clip(valueAt({ span, log }, i / (values.length - 1)), ...span))
    }
    const points = values.map((x) => varied(point, j, x)).filter(allows)
    return points.length ? points : [point]
  }

  function moved(point, j, x) {
    const exact = varied(point, j, x)
    return allows(exact) ? exact : nearest(line(point, j), (each) => Math.abs(each[j] - x))
  }
  return { line, moved }
}
