// The browser's half of the rule in guiapp/ui/frame/presses.py: a button acts once, on what is on the screen.
// It holds for every button, since these listeners come before a button's own.
import { server } from "kriglab/dom"

// How many refusals the page had shown when the click began. Text that the click itself commits may be refused
// before the mouse button is up again.
let refusals = 0
const look = () => (refusals = server.model?.alert.refusals ?? 0)
addEventListener("pointerdown", look, true)

export const press = ({ key, label }, ...values) => server.send("press", { key, values, click: { label, refusals } })

// Apply half-typed text. On a touch screen, pressing a button leaves the focus in the field.
function commitTyping() {
  let field = document.activeElement
  while (field?.shadowRoot?.activeElement) field = field.shadowRoot.activeElement
  if (field?.typing) field.blur()
}

// `detail` counts the clicks of a double click, and is 0 for the keyboard. The second click never goes to a button
// that has only just moved under the pointer.
let previous = null
addEventListener(
  "click",
  (event) => {
    const button = event.composedPath().find((each) => each.tagName === "BUTTON")
    if (event.detail < 2) previous = button
    if (!button) return
    if (event.detail > 1 && !(button.repeats && button === previous)) return event.stopImmediatePropagation()
    if (!event.detail) look()
    commitTyping()
  },
  true,
)

// A key that is held down repeats, too.
addEventListener(
  "keydown",
  (event) => {
    const [target] = event.composedPath()
    if (event.repeat && event.key === "Enter" && target.tagName === "BUTTON" && !target.repeats) event.preventDefault()
  },
  true,
)
