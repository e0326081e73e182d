// A value under the pointer, to a thousandth of each axis or colour bar that it lies on or near.
export function hover(value, plot) {
  if (typeof value !== "number") return value
  if (!Number.isFinite(value) || (Number.isInteger(value) && Math.abs(value) < 1e9)) return `${value}`
  const decade = (x) => Math.floor(Math.log10(Math.abs(x)))
  const bars = plot.right.flatMap((each) => each.color_mapper ?? []).map(({ low, high }) => [low, high])
  const needs = [...[plot.x_range, plot.y_range].map(({ start, end }) => [start, end]), ...bars]
    .filter(([low, high]) => Math.abs(value - low) < 10 * Math.abs(high - low))
    .map(([low, high]) => decade(value) - decade(high - low))
  return `${Number(value.toPrecision(Math.min(15, 4 + Math.max(0, ...needs))))}`
}
