// Enlarge a grid of values by cubic interpolation, so that the server need only send a coarse one.
export function smooth(grid) {
  const PIXELS = 200 // along each side, at least
  if (grid.smooth) return grid.smooth
  const [rows, columns] = grid.shape
  const factor = Math.ceil(PIXELS / (Math.min(rows, columns) - 1))

  // Interpolate along each row, and return the result transposed.
  function widen(values, count, length) {
    const wide = new Float64Array(count * (factor * (length - 1) + 1))
    for (let row = 0; row < count; row++) {
      for (let j = 0, at = row * length; j < length - 1; j++, at++) {
        const b = values[at]
        const c = values[at + 1]
        // Catmull and Rom's slopes, limited so that a jump does not ripple. An edge or a gap has a chord's.
        const limit = 3 * Math.abs(c - b)
        const slope = (rise) => (Number.isNaN(rise) ? c - b : Math.max(-limit, Math.min(limit, rise / 2)))
        const first = slope(j > 0 ? c - values[at - 1] : NaN)
        const second = slope(j < length - 2 ? values[at + 2] - b : NaN)
        const square = 3 * (c - b) - 2 * first - second
        const cube = first + second - 2 * (c - b)
        for (let k = 0; k <= factor; k++) {
          const t = k / factor
          const value = b + t * (first + t * (square + t * cube))
          wide[(factor * j + k) * count + row] = Number.isNaN(value) ? (t < 0.5 ? b : c) : value
        }
      }
    }
    return wide
  }

  const shape = [rows, columns].map((size) => factor * (size - 1) + 1)
  grid.smooth = new grid.constructor(widen(widen(grid, rows, columns), shape[1], rows), shape)
  return grid.smooth
}
