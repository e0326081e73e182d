// What all the scripts share.
import { make } from "kriglab/elements"

export { make }
export const $ = (selector) => document.querySelector(selector)
export const facts = JSON.parse($("#facts").textContent)
export const phone = matchMedia("(max-width: 760px)")

// Give `parent` one child per item. An existing child of the same key and kind is reused, so it keeps its
// focus and any half-typed text. `create` returns an element that has an `update` method.
export function reconcile(parent, items, create) {
  const old = new Map([...parent.children].map((child) => [child.identity, child]))
  const children = items.map((item) => {
    const identity = `${item.kind} ${item.key}`
    const child = old.get(identity) ?? Object.assign(create(item), { identity })
    child.update(item)
    return child
  })
  for (const child of old.values()) if (!children.includes(child)) child.remove()
  for (const [k, child] of children.entries())
    if (parent.children[k] !== child) parent.insertBefore(child, parent.children[k] ?? null)
}

// Run something that relies on BokehJS's internals. If an upgrade has changed them, only this feature is lost.
const lost = new Set()
export function optional(feature, act) {
  try {
    return act()
  } catch (error) {
    if (!lost.has(feature)) console.warn(`Kriglab goes on without ${feature}.`, error)
    lost.add(feature)
  }
}

export function download(name, blob) {
  const href = URL.createObjectURL(blob)
  make("a", { href, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

// The browser's storage may be switched off. Then nothing outlasts the tab.
const memory = new Map()
export function recall(name, otherwise) {
  try {
    return JSON.parse(localStorage.getItem(`kriglab-${name}`)) ?? otherwise
  } catch {
    return memory.get(name) ?? otherwise
  }
}
export function remember(name, value) {
  memory.set(name, value)
  try {
    localStorage.setItem(`kriglab-${name}`, JSON.stringify(value))
  } catch {}
}

// Messages to `Shell` in guiapp/ui/server/shell.py. Those sent before the connection is made wait for it.
export const server = {
  model: null,
  sent: 0,
  waiting: [],
  send(kind, more = {}) {
    if ($("#alert").fleeting) tell("")
    if (!this.model) return void this.waiting.push([kind, more])
    this.model.send_msg({ kind, page: this.model.page.key, count: ++this.sent, ...more })
  },
  get upToDate() {
    return this.model.heard >= this.sent
  },
  // Wait until the server has answered every message, and `ready()` holds.
  async answered(ready = () => true) {
    while (!(this.model && this.upToDate && ready())) await new Promise((resolve) => setTimeout(resolve, 20))
  },
}

// A `fleeting` message is about what is on the screen now, and goes with the visitor's next request.
export function tell(text, good = false, fleeting = false) {
  $("#alert p").textContent = text
  Object.assign($("#alert"), { hidden: !text, className: good ? "good" : "", fleeting })
}

for (const dialog of document.querySelectorAll("dialog")) {
  dialog.prepend(make("button", { className: "icon close", ariaLabel: "Close", onclick: () => dialog.close() }, "×"))
  dialog.addEventListener("mousedown", ({ target, detail, clientX: x, clientY: y }) => {
    const { left, right, top, bottom } = dialog.getBoundingClientRect()
    if (target === dialog && detail < 2 && (x < left || x > right || y < top || y > bottom)) dialog.close()
  })
}
