// The label of one of an axis's ticks, with the digits that tell it from the others.
export function label(value, ticks) {
  const size = Math.abs(value)
  if (size < 1e-300) return "0"
  const sizes = ticks.map(Math.abs).filter((each) => each > 1e-300)
  const short = (size >= 1e4 && Math.max(...sizes) >= 1e6) || (size < 1e-3 && Math.min(...sizes) <= 1e-4)
  const gap = Math.min(...ticks.map((each) => Math.abs(each - value)).filter((each) => each > 0))
  const needed = Math.min(15, Math.ceil(Math.log10(size / gap)) + 2)
  const rounded = Number(value.toPrecision(Math.max(short ? 3 : 6, needed)))
  return (short ? rounded.toExponential() : `${rounded}`).replace("e+", "e").replace(/^-/, "−")
}
