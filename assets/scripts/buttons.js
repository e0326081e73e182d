// The kinds of `Button` in guiapp/ui/frame/buttons.py.
import { press } from "kriglab/clicks"
import { make, recall, reconcile, remember, server, tell } from "kriglab/dom"

const CHUNK = 2 ** 20 // bytes of an upload in one message

const choose = (key, value) => server.send("press", { key, values: [value] })

// A disabled button gets aria-disabled rather than `disabled`, so that it keeps the focus.
function button(act) {
  let latest
  const element = make("button", { onclick: () => latest.disabled || act(latest) })
  element.update = (described) => {
    latest = described
    const { label, tip, primary, pressed, disabled, repeats } = described
    if (element.textContent !== label) element.textContent = label
    Object.assign(element, {
      className: primary ? "primary" : "",
      ariaPressed: pressed,
      ariaDisabled: disabled || null,
      repeats,
    })
    element.dataset.tip = tip
  }
  return element
}

const base64 = (blob) =>
  new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), {
      onerror: reject,
      onload: () => resolve(reader.result.split(",")[1] ?? ""),
    })
    reader.readAsDataURL(blob)
  })

let uploads = Promise.resolve() // one at a time, so that their chunks do not mix
async function upload({ key, limit }, files) {
  const size = files.reduce((sum, file) => sum + file.size, 0)
  for (const [k, file] of size > limit ? [] : files.entries())
    for (let at = 0; !at || at < file.size; at += CHUNK)
      server.model.send_msg({
        kind: "chunk",
        file: k,
        name: file.name,
        at,
        data: await base64(file.slice(at, at + CHUNK)),
      })
  server.send("upload", { key, size })
}

const KINDS = {
  press: () => button(press),

  upload: () =>
    button((described) => {
      const field = make("input", { type: "file", multiple: described.several })
      field.onchange = () => {
        uploads = uploads
          .then(() => upload(described, [...field.files]))
          .catch(() => tell("The browser could not read that file."))
      }
      field.click()
    }),

  // Copies the link with the URL parameters `query`. A browser allows that only on https and localhost.
  copy: () =>
    button(async ({ key }) => {
      await server.answered() // a setting that was just typed belongs in the link
      const { sent } = server,
        query = server.model.buttons.find((each) => each.key === key)?.query
      if (!query) return
      const link = new URL(query, location).href
      const copied = await navigator.clipboard?.writeText(link).then(
        () => true,
        () => false,
      )
      if (sent === server.sent) tell(`${copied ? "Copied" : "Hand out this link"}: ${link}`, true, true)
    }),

  paste({ prompt, limit }) {
    const field = make("textarea", { spellcheck: false })
    const send = button((described) =>
      field.value.length > limit
        ? tell("That is too much to paste. Upload it as a file.")
        : press(described, field.value),
    )
    return Object.assign(make("div", { className: "paste" }, make("label", {}, prompt, field), send), {
      update: send.update,
    })
  },

  // A name beside the button. The browser's own random mark goes with it, by which the server knows it again.
  sign({ length }) {
    const field = make("input", { type: "text", maxLength: length, placeholder: "Your name", ariaLabel: "Your name" })
    const send = button((described) => {
      remember("mark", recall("mark", crypto.getRandomValues(new Uint32Array(4)).join()))
      press(described, field.value, recall("mark"))
    })
    field.onkeydown = ({ key }) => key === "Enter" && send.click()
    return Object.assign(make("span", { className: "row" }, field, send), { update: send.update })
  },

  choice({ key, label, options }) {
    const select = make(
      "select",
      { ariaLabel: label, onchange: () => choose(key, select.value) },
      ...options.map(([value, text]) => new Option(text, value)),
    )
    return Object.assign(make("label", {}, label, select), { update: ({ value }) => (select.value = value) })
  },

  // A button that unfolds a button for each of its options.
  menu({ key, options }) {
    const fold = (folded) => {
      items.hidden = folded
      opener.ariaExpanded = !folded
    }
    const opener = button(() => fold(!items.hidden))
    const chosen = (value) => () => {
      choose(key, value)
      fold(true)
      opener.focus()
    }
    const items = make("div", {}, ...options.map(([value, text]) => make("button", { onclick: chosen(value) }, text)))
    fold(true)
    return Object.assign(make("div", { className: "menu" }, opener, items), { update: opener.update })
  },

  // A list of recent studies, stored in the browser. `study` and `title` are the key and title of the
  // displayed study. `home` labels the last option, whose key is empty.
  recent({ key, label }) {
    const select = make("select", { ariaLabel: label, onchange: () => choose(key, select.value) })
    const update = ({ study, title, home }) => {
      let studies = recall("studies", [])
      if (study && !studies.some((each) => each.key === study)) {
        const date = new Date().toLocaleString([], { dateStyle: "short", timeStyle: "short" })
        studies = [{ key: study, title, date }, ...studies]
        remember("studies", studies)
      }
      if (select.length !== studies.length + 1)
        select.replaceChildren(
          ...studies.map((each) => new Option(`${each.title}, ${each.date}`, each.key)),
          new Option(home, ""),
        )
      select.value = study
    }
    return Object.assign(make("label", {}, label, select), { update })
  },
}

export const drawButtons = (parent, buttons) =>
  reconcile(parent, buttons, (described) => KINDS[described.kind](described))
