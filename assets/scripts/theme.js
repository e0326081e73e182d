// Adapts the plots to dark mode and to the window's size. The server always sends light colours
// and sizes for a 1366×768 window, and the browser changes its own copy of each Bokeh model.
import { facts, optional } from "kriglab/dom"

const SIZED = /^(size|line_width|min_border_\w+|glyph_width|glyph_height|\w*text_font_size)$/
const originals = new WeakMap() // model -> property -> what the server sent, and what it became
export const zooms = new WeakMap() // model -> a further factor, while its plot is enlarged

const root = document.documentElement
const measure = () => ({
  dark: root.classList.contains("dark"),
  scale: Math.round((20 * parseFloat(getComputedStyle(root).fontSize)) / 14) / 20,
})
let look = measure()
export const scaleOf = (model) => look.scale * (zooms.get(model) ?? 1)

function changed(name, value, scale) {
  if (value?.value !== undefined) {
    const inner = changed(name, value.value, scale)
    return inner === value.value ? value : { ...value, value: inner }
  }
  if (name.endsWith("color")) return (look.dark && facts.dark[value]) || value
  if (scale === 1) return value
  if (typeof value === "number") return /^(min|glyph)/.test(name) ? Math.round(value * scale) : value * scale
  return /^[\d.]+px$/.test(value) ? `${parseFloat(value) * scale}px` : value
}

export function applyTheme(model) {
  const scale = scaleOf(model),
    changes = {}
  if (!originals.has(model)) {
    if (!look.dark && scale === 1) return
    originals.set(model, new Map())
    model.change.connect(() => applyTheme(model))
  }
  const known = originals.get(model)
  for (const property of model) {
    const { attr } = property
    if (!(attr.endsWith("color") || SIZED.test(attr)) || property.is_unset) continue
    const value = property.get_value(),
      last = known.get(attr),
      same = (a, b) => JSON.stringify(a?.value ?? a) === JSON.stringify(b?.value ?? b)
    if (value?.field || value?.expr) continue
    const sent = last && same(last.shown, value) ? last.sent : value,
      shown = changed(attr, sent, scale)
    known.set(attr, { sent, shown })
    if (!same(shown, value)) changes[attr] = shown
  }
  if (Object.keys(changes).length) model.setv(changes, { sync: false })
}

// Each model is themed as its view is made, so that no plot is first painted in the wrong look.
optional("themed plots", () => {
  const { prototype } = Bokeh.require("core/view").View
  const { initialize } = prototype
  prototype.initialize = function (...parts) {
    // A model with no document is a copy of a themed one.
    optional("themed plots", () => this.model.document && applyTheme(this.model))
    return initialize?.apply(this, parts)
  }
})

// On every paint, Bokeh looks up each colour and font in the style sheets. The app sets none that way, and
// the look-ups take a fifth of a repaint, so they are turned off.
optional("quicker painting", () => {
  Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => ""
})

export function themeAll() {
  const before = look
  look = measure()
  if (look.dark === before.dark && look.scale === before.scale) return
  optional("themed plots", () => Bokeh.documents[0]?.all_models.forEach(applyTheme))
}
