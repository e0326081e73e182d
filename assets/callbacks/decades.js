// The ticks of a log axis. Bokeh's own ticker turns linear on a short one, and leaves its lower end bare.
export function decades({ start, end }) {
  const count = Math.log10(end / start)
  const ticks = []
  if (!(count > 0 && count < 300)) return ticks
  const leads = count < 0.8 ? [1, 1.5, 2, 3, 4, 5, 6, 8] : count < 2.2 ? [1, 2, 5] : [1]
  const stride = Math.ceil(count / 7)
  for (let k = stride * Math.floor(Math.log10(start) / stride); 10 ** k <= end; k += stride)
    ticks.push(...leads.map((lead) => Number(`${lead}e${k}`)).filter((t) => start <= t && t <= end))
  if (ticks.length > 1) return ticks
  const digits = Math.min(15, Math.max(3, 2 - Math.floor(Math.log10(count))))
  return [0.25, 0.75].map((share) => Number((start * (end / start) ** share).toPrecision(digits)))
}
