// A form field for each setting, as guiapp/ui/frame/controls.py describes it.
import { $, make, reconcile, server } from "kriglab/dom"
import { definitions, termsIn } from "kriglab/glossary"

const differ = (a, b) => JSON.stringify(a) !== JSON.stringify(b)

// Each kind returns its form fields, and a function that updates them from the server's description.
const KINDS = {
  select(id, set) {
    const field = make("select", { id, onchange: () => set([field.value]) })
    return [
      field,
      ({ options, value }) => {
        if (
          differ(
            options,
            [...field.options].map((each) => each.value),
          )
        )
          field.replaceChildren(...options.map((text) => new Option(text, text)))
        field.value = value[0] ?? options[0]
      },
    ]
  },
  several(id, set) {
    const summary = make("summary", { id }),
      list = make("div")
    const boxes = () => [...list.querySelectorAll("input")]
    list.onchange = () =>
      set(
        boxes()
          .filter((box) => box.checked)
          .map((box) => box.value),
      )
    return [
      make("details", {}, summary, list),
      ({ label, options, value }) => {
        if (!list.children.length)
          list.append(...options.map((value) => make("label", {}, make("input", { type: "checkbox", value }), value)))
        for (const box of boxes()) box.checked = value.includes(box.value)
        summary.textContent = value.join(", ") || "None"
        summary.ariaLabel = `${label}: ${summary.textContent}`
      },
    ]
  },
  switch(id, set) {
    const field = make("input", { id, type: "checkbox", onchange: () => set(field.checked) })
    return [field, ({ value }) => (field.checked = value)]
  },
  text(id, set, { line }) {
    const field = make("textarea", { id, spellcheck: false, autocapitalize: "off" })
    field.onkeydown = (event) => {
      if (!line || event.key !== "Enter") return
      event.preventDefault()
      field.onchange()
    }
    return typed(field, set)
  },
  number: (id, set) => typed(make("input", { id, type: "number" }), (text) => set(text.trim() ? Number(text) : null)),
  slider(id, set, { value }) {
    const thumbs = value.map((_, k) => make("input", { type: "range", id: k ? `${id}-end` : id }))
    const fields = make("div", { oninput: () => set(thumbs.map((thumb) => thumb.valueAsNumber)) }, thumbs)
    return [
      fields,
      ({ label, value, last, reading }) => {
        // The server sorts the two values. If the thumbs have crossed, leave them as they are.
        const held = thumbs.map((thumb) => thumb.valueAsNumber),
          swapped = held[0] > held[1] && !differ(held.toReversed(), value)
        thumbs.forEach((thumb, k) => {
          const ariaLabel = thumbs.length > 1 ? `${label}, ${k ? "to" : "from"}` : label
          Object.assign(thumb, { max: last, ariaLabel, ariaValueText: reading })
          if (!swapped) thumb.value = value[k]
        })
      },
    ]
  },
}

function typed(field, set) {
  field.oninput = () => (field.typing = true)
  field.onblur = () => (field.typing = false)
  field.onchange = () => {
    field.typing = false
    set(field.value)
  }
  return [
    field,
    ({ value, length }) => {
      if (length) field.maxLength = length
      if (!field.typing) field.value = value
    },
  ]
}

function create(first) {
  let latest = first
  const id = `setting-${first.key}`,
    label = make("label", { htmlFor: id }),
    reading = make("b")
  const [fields, show] = KINDS[first.kind](id, (value) => server.send("set", { key: first.key, value }), first)
  const inline = first.kind === "switch",
    info = make("span", { className: "info", ariaHidden: true }, "?")
  const caption = make("div", { className: "caption" }, inline && fields, make("span", {}, label, reading), info)
  const control = make("div", { className: `control ${first.kind}` }, caption, !inline && fields)
  info.anchor = control
  info.tip = () => {
    const chosen = latest.options ? latest.value : []
    return [make("p", {}, latest.tip), ...definitions(termsIn([latest.label, ...chosen].join(", ")).slice(0, 4))]
  }
  control.update = (described) => {
    const fresh = !control.isConnected
    latest = described
    label.textContent = described.label + (described.reading ? ": " : "")
    reading.textContent = described.reading ?? ""
    if (fresh || server.upToDate) show(described)
  }
  return control
}

export function drawControls(page, controls) {
  if ($("#settings").page !== page) for (const part of ["#controls", "#advanced"]) $(part).replaceChildren()
  $("#settings").page = page
  reconcile(
    $("#controls"),
    controls.filter((each) => !each.advanced),
    create,
  )
  reconcile(
    $("#advanced"),
    controls.filter((each) => each.advanced),
    create,
  )
  $("#more").hidden = !controls.some((each) => each.advanced)
}
