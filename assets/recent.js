// The view of `Recent` in guiapp/ui/frame/scripted.py.
export function render({ model, el }) {
  const label = document.createElement("label"), select = document.createElement("select")
  label.append("Studies in this browser", select)
  select.onchange = () => model.send_msg(select.value)

  function update() {
    const { key = "", title, home = "" } = model.current
    let studies = key ? [{ key, title, date: new Date().toLocaleString([], { dateStyle: "short", timeStyle: "short" }) }] : []
    try {
      const earlier = JSON.parse(localStorage.getItem("kriglab-studies") ?? "[]")
      studies = [...studies.filter(() => !earlier.some((each) => each.key == key)), ...earlier]
      localStorage.setItem("kriglab-studies", JSON.stringify(studies))
    } catch {} // storage may be switched off; the URL still holds the study
    select.replaceChildren(...studies.map((each) => new Option(`${each.title}, ${each.date}`, each.key)), new Option(home, ""))
    select.value = key
  }

  el.append(label)
  model.on("current", update)
  update()
}
