// The view of `Card` in guiapp/ui/frame/scripted.py.
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

export function render({ model, el }) {
  function step({ text, button }, k) {
    return make("li", {}, button ? make("button", { onclick: () => model.send_msg(k) }, text) : text)
  }

  function mark() {
    el.querySelectorAll("li").forEach((item, k) => (item.ariaCurrent = k == model.current ? "step" : null))
  }

  function update() {
    const { title = "", source = "", question = "", steps = [], notice = "" } = model.content
    const part = (heading, ...body) => make("div", {}, make("h4", {}, heading), ...body)
    el.replaceChildren(make("section", { ariaLabel: "Lesson" },
      part(title, make("p", {}, question), make("p", { className: "hint" }, source)),
      part("Try", make("ol", {}, ...steps.map(step))),
      part("Notice", notice),
      make("button", { ariaLabel: "End the lesson", title: "End the lesson", onclick: () => model.send_msg(-1) }, "×"),
    ))
    mark()
  }

  model.on("content", update)
  model.on("current", mark)
  update()
}
