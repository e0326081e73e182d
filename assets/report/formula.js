// Runs a program that guiapp/core/export/javascript.py has printed.

function dot(a, b, n = a.length, from = 0, start = 0) {
  let s = 0,
    t = 0,
    u = 0,
    v = 0,
    i = 0 // four sums, so that none waits for another
  for (; i + 3 < n; i += 4) {
    s += a[from + i] * b[start + i]
    t += a[from + i + 1] * b[start + i + 1]
    u += a[from + i + 2] * b[start + i + 2]
    v += a[from + i + 3] * b[start + i + 3]
  }
  for (; i < n; i++) s += a[from + i] * b[start + i]
  return s + t + u + v
}

const smallest = (values, k) => values.slice().sort()[k - 1]

function searchsorted(rising, x) {
  let [low, high] = [0, rising.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (rising[middle] <= x) low = middle + 1
    else high = middle
  }
  return low
}

// Write L⁻¹k for the first n rows of the triangle L, whose rows lie end to end, into `out` from `start` on.
// Return its squared length.
function whiten(L, k, n, out, start) {
  for (let i = 0, row = 0; i < n; row += ++i) out[start + i] = (k[i] - dot(L, out, i, row, start)) / L[row + i]
  return dot(out, out, n, start, start)
}

// One Gaussian process. `at` sets `k`, a point's covariances with the runs, and `explained`, which is k'C⁻¹k.
function gaussianProcess([n, covariances, errors, runs]) {
  const [k, v] = [new Float64Array(n), new Float64Array(n)],
    L = new Float64Array((n * (n + 1)) / 2),
    width = runs.length / n
  // Rounding differs between machines, so a nearly singular C may need a little more on its diagonal.
  for (let i = 0, jitter = 0; i < n; i++) {
    const row = (i * (i + 1)) / 2
    covariances(runs.subarray(i * width, (i + 1) * width), k)
    if (errors.length === n) k[i] += errors[i]
    else for (let j = 0; j <= i; j++) k[j] += errors[i * n + j]
    L[row + i] = Math.sqrt(k[i] + jitter - whiten(L, k, i, L, row))
    if (!(L[row + i] > 0) && jitter < k[i]) [i, jitter] = [-1, 4 * jitter || 1e-15 * n * k[i]]
  }
  const at = (z) => {
    covariances(z, k)
    process.explained = whiten(L, k, n, v, 0)
  }
  const process = { k, explained: 0, at }
  return process
}

// Return a function from a point, followed by any position along a curve, to the program's results.
export function compiled({ code, tables }) {
  const arrays = tables.map((text) => new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer))
  const program = new Function("tables", "dot", "smallest", "searchsorted", code)(arrays, dot, smallest, searchsorted)
  const processes = program.processes.map(gaussianProcess)
  let last = []
  return (x) => {
    const z = Float64Array.from(program.encode(x))
    if (z.some((value, j) => value !== last[j])) for (const each of processes) each.at(z)
    last = z
    return program.results(x, z, processes)
  }
}
