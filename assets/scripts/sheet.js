// The view of `Sheet` in guiapp/ui/frame/sheet.py. Rows are kept by key, so that typing survives an update.
import { make } from "kriglab/dom"

export function sheet({ model, el }) {
  const caption = make("h2"),
    notes = make("ul"),
    above = make("p"),
    table = make("table")
  const section = make("section", { tabIndex: 0 }, caption, notes, above, table) // the keyboard can scroll it
  const head = table.createTHead().insertRow(),
    body = table.createTBody()
  let known = new Map()

  function control(key, cell) {
    const input = make({ select: "select", button: "button" }[cell.kind] ?? "input", { ariaLabel: cell.label })
    if (input.tagName === "INPUT") input.type = cell.kind
    input.classList.toggle("quiet", !!cell.quiet)
    input.classList.toggle("wide", !!cell.wide)
    input.oninput = () => (input.typing = cell.kind === "text")
    input[cell.kind === "button" ? "onclick" : "onchange"] = () => {
      input.typing = false
      model.send_msg({ key, name: cell.name, value: cell.kind === "checkbox" ? input.checked : input.value })
    }
    input.onkeydown = (event) => {
      // After a result is typed, Tab skips the row's buttons as Enter does, because saving the result will
      // remove them.
      const beside = input.parentElement.nextSibling?.firstChild
      const skips = event.key === "Tab" && !event.shiftKey && input.typing && beside?.tagName === "BUTTON"
      if (cell.kind !== "text" || !(skips || event.key === "Enter")) return
      const fields = [...body.querySelectorAll("input[type=text]")],
        next = fields[fields.indexOf(input) + 1]
      event.preventDefault()
      next ? next.focus() : input.blur()
    }
    return input
  }

  function fill(td, key, cell, options) {
    if (typeof cell === "string") return Object.assign(td, { textContent: cell, title: cell, holds: "" })
    if (td.holds !== cell.kind + cell.label) td.replaceChildren(control(key, cell))
    Object.assign(td, { holds: cell.kind + cell.label, title: "" })
    options = cell.options ?? options
    const input = td.firstChild,
      listed = JSON.stringify(options)
    if (cell.kind === "select" && input.listed !== listed) {
      input.replaceChildren(...options.map(([value, textContent]) => make("option", { value, textContent })))
      input.listed = listed
    }
    if (cell.kind === "button") input.textContent = cell.value
    else if (cell.kind === "checkbox") input.checked = cell.value
    else if (!input.typing && input.value !== cell.value) input.value = cell.value
    if (cell.hint != null) input.placeholder = cell.hint
    if (cell.kind === "text") input.size = Math.max(cell.quiet ? 3 : 7, (input.value || input.placeholder).length)
  }

  function update() {
    const { header = [], rows = [], options = [], dimmed = [], ...text } = model.content
    const focused = body.getRootNode().activeElement,
      place = focused?.closest("tr")?.sectionRowIndex
    caption.textContent = section.ariaLabel = text.caption ?? ""
    section.hidden = !text.caption
    notes.replaceChildren(...(text.notes ?? []).map((textContent) => make("li", { textContent })))
    table.classList.toggle("prose", !!text.prose)
    above.hidden = !text.above // a line of cells before the table
    while (above.children.length > (text.above?.length ?? 0)) above.lastChild.remove()
    for (const [j, cell] of text.above?.entries() ?? [])
      fill(above.children[j] ?? above.appendChild(make("span")), 0, cell, options)
    head.replaceChildren(
      ...header.map((textContent) => make(textContent ? "th" : "td", { textContent, title: textContent })),
    )
    const kept = new Map(rows.map(([key]) => [key, known.get(key) ?? make("tr")]))
    for (const [key, tr] of known) if (!kept.has(key)) tr.remove()
    rows.forEach(([key, cells], i) => {
      const tr = kept.get(key)
      if (body.rows[i] !== tr) body.insertBefore(tr, body.rows[i] ?? null)
      tr.classList.toggle("dimmed", dimmed.includes(key))
      while (tr.cells.length > cells.length) tr.deleteCell(-1)
      for (const [j, cell] of cells.entries()) fill(tr.cells[j] ?? tr.insertCell(), key, cell, options)
    })
    known = kept
    if (focused && !focused.isConnected)
      body.rows[Math.min(place, rows.length - 1)]?.querySelector("input, button")?.focus()
  }

  el.append(section)
  model.on("content", update)
  update()
}
