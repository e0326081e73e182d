// The lines on which a grid of values meets each of the rising levels, by marching squares.
// Returns the x and the y of short segments, with NaN between them, for a grid that spans the box.
export function contours(grid, levels, [x, y, width, height]) {
  if (grid.contours) return grid.contours
  const [rows, columns] = grid.shape
  const stride = (rows - 1) % 2 || (columns - 1) % 2 ? 1 : 2 // every other pixel is enough for a smooth line
  const across = [0, stride, stride, 0, 0] // the way round a square
  const up = [0, 0, stride, stride, 0]
  const [xs, ys] = [[], []]
  for (let i = 0; i < rows - 1; i += stride) {
    for (let j = 0, at = i * columns; j < columns - 1; j += stride, at += stride) {
      const above = at + stride * columns
      const low = Math.min(grid[at], grid[at + stride], grid[above], grid[above + stride])
      const high = Math.max(grid[at], grid[at + stride], grid[above], grid[above + stride])
      for (let k = 0; levels[k] < high; k++) {
        if (levels[k] < low) continue
        for (let side = 0; side < 4; side++) {
          const from = grid[at + up[side] * columns + across[side]] - levels[k]
          const to = grid[at + up[side + 1] * columns + across[side + 1]] - levels[k]
          if (from > 0 === to > 0) continue
          const t = from / (from - to)
          xs.push(x + (width * (j + across[side] + t * (across[side + 1] - across[side]))) / (columns - 1))
          ys.push(y + (height * (i + up[side] + t * (up[side + 1] - up[side]))) / (rows - 1))
          if (xs.length % 3 === 2) for (const each of [xs, ys]) each.push(NaN)
        }
      }
    }
  }
  grid.contours = [xs, ys]
  return grid.contours
}
