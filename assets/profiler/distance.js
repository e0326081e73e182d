// Whether a setting is far from the runs. Each input's range counts as 1, and two levels lie 1/2 apart.
import { share } from "kriglab/scales"

const SAMPLED = 200 // runs, whose nearest neighbours show how densely the runs lie

// Return a function from a point to a sentence, which is empty if the point lies among the runs.
export function remoteness({ inputs, columns, others, runs }) {
  const varying = [...columns, ...others].map((j) => ({ j, ...inputs[j] }))
  const place = (point) => varying.map((each) => (each.levels.length ? point[each.j] : share(each, point[each.j])))
  const places = runs.points.map(place)
  const gap = (a, b) =>
    Math.sqrt(
      varying.reduce((sum, { levels }, k) => sum + (levels.length ? (a[k] !== b[k]) / 4 : (a[k] - b[k]) ** 2), 0),
    )
  const spacings = places
    .filter((_, i) => i % Math.ceil(places.length / SAMPLED) === 0)
    .map((a) => places.reduce((least, b) => Math.min(least, gap(a, b) || Infinity), Infinity))
    .sort((a, b) => a - b)
  const usual = spacings[Math.floor(0.9 * (spacings.length - 1))]
  // A space-filling design of n runs leaves about 1/n of each range beyond its outermost run.
  const slack = Math.max(0.05, 2 / places.length)

  return (point) => {
    const here = place(point),
      gaps = places.map((each) => gap(here, each)),
      least = Math.min(...gaps)
    const beyond = varying.find(({ levels }, k) =>
      levels.length
        ? places.every((run) => run[k] !== here[k])
        : [1, -1].some((side) => places.every((run) => side * (here[k] - run[k]) > slack)),
    )
    if (least <= usual && !beyond) return ""
    const fault = beyond ? `No run has ${beyond.name} near this value` : "This setting is far from any run"
    return `${fault}, so trust the prediction less. The nearest is run ${runs.numbers[gaps.indexOf(least)]}.`
  }
}
