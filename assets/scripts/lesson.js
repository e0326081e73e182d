// Draws the course menu, and the lesson card that `Guide.card` in guiapp/ui/lessons/guide.py describes.
import { $, facts, make, phone, recall, remember, server } from "kriglab/dom"
import { explained } from "kriglab/glossary"
import { figures, nameOf as titleOf } from "kriglab/plots"
import { slicesByTitle } from "kriglab/profiling"

const { course } = facts
const nameOf = ({ page, lesson }) => (lesson ? `lesson ${lesson}` : `page ${page}`)
const open = ({ page, lesson }) =>
  lesson ? server.send("teach", { name: lesson }) : server.send("open", { key: page })

export function markDone(entry) {
  remember("done", [...new Set([...recall("done", []), nameOf(entry)])])
}

$("#lessons").onclick = () => {
  const done = recall("done", []),
    here = nameOf({ page: server.model?.page.key, lesson: server.model?.lesson.name })
  const items = course.map((entry) => {
    const isDone = done.includes(nameOf(entry))
    return make(
      "li",
      {},
      make(
        "button",
        {
          className: isDone ? "plain done" : "plain",
          ariaCurrent: nameOf(entry) === here || null,
          ariaDescription: isDone ? "Done" : null,
          onclick() {
            $("#course").close()
            open(entry)
          },
        },
        entry.title,
      ),
    )
  })
  $("#course ol").replaceChildren(...items)
  $("#course").showModal()
  ;($("#course [aria-current]") ?? $("#course li button:not(.done)"))?.focus()
}

function prediction({ choices, prediction, step, revealed }) {
  if (!choices.length) return [!revealed && make("p", { className: "hint" }, "Decide what you expect, before you try.")]
  if (step != null || revealed)
    return [prediction != null && make("p", {}, "You said: ", make("b", {}, choices[prediction]))]
  const choice = (text, k) =>
    make(
      "button",
      { name: `choice ${k}`, ariaPressed: k === prediction, onclick: () => server.send("predict", { choice: k }) },
      text,
    )
  return [make("div", { className: "choices" }, choices.map(choice))]
}

function trial({ steps, step, tried }, seen) {
  const item = ({ text, acts, waits, then }, k) =>
    make(
      "li",
      {},
      acts
        ? make(
            "button",
            {
              name: `step ${k}`,
              className: tried.includes(k) ? "tried" : "",
              ariaCurrent: k === step ? "step" : null,
              ariaDisabled: waits || null,
              onclick: () => waits || server.send("try", { step: k }),
            },
            text,
          )
        : explained(text, seen),
      then && make("p", {}, explained(then, seen)),
    )
  return steps.length ? [make("h3", {}, "Try"), make("ol", {}, steps.map(item))] : []
}

function answer({ ready, revealed, choices, prediction, answer, notice }, next, seen) {
  if (!revealed)
    return [
      ready &&
        make(
          "button",
          { name: "answer", className: "primary", onclick: () => server.send("reveal") },
          "Show the answer",
        ),
    ]
  const verdict =
    answer === prediction
      ? make("b", { className: "right" }, "You were right. ")
      : make("b", {}, `Not quite. ${choices[answer]}. `)
  return [
    make("h3", {}, "Answer"),
    make("p", { name: "answer", tabIndex: -1 }, answer != null && verdict, explained(notice, seen)),
    next && make("button", { className: "primary", onclick: () => open(next) }, `Next: ${next.title}`),
  ]
}

let drawn = {}
export function drawLesson(card) {
  const section = $("#lesson"),
    focused = section.contains(document.activeElement) && document.activeElement.name
  const before = drawn
  drawn = card
  section.hidden = !card.name
  document.body.classList.toggle("teaching", !!card.name)
  if (!card.name) return section.replaceChildren()
  if (card.revealed) markDone({ lesson: card.name })
  const place = course.findIndex(({ lesson }) => lesson === card.name),
    seen = new Set()
  const [back, next] = place < 0 ? [] : [course[place - 1], course[place + 1]] // a new file is listed after a reload
  const way = (label, entry) =>
    entry &&
    make(
      "button",
      { name: label, className: "plain", ariaLabel: `${label}: ${entry.title}`, onclick: () => open(entry) },
      label,
    )
  section.replaceChildren(
    ...[
      make(
        "div",
        { className: "row" },
        make("span", { className: "hint" }, place < 0 ? "Lesson" : `Lesson ${place} of ${course.length - 2}`),
        way("Back", back),
        way("Next", next),
        make("button", { className: "icon", ariaLabel: "End the lesson", onclick: () => server.send("end") }, "×"),
      ),
      make("h2", { name: "title", tabIndex: -1 }, card.title),
      make("p", { className: "hint source" }, card.source),
      make("h3", {}, "Predict"),
      make("p", {}, explained(card.question, seen)),
      ...prediction(card),
      ...trial(card, seen),
      ...answer(card, next, seen),
    ].filter(Boolean),
  )
  const isNew = card.name !== before.name,
    wanted = focused || (isNew && "title")
  ;[...section.querySelectorAll("*")].find((each) => each.name === wanted)?.focus({ preventScroll: true })
  if (isNew) for (const part of [window, section, $("#side")]) part.scrollTo(0, 0)
  else if (card.revealed && !before.revealed) section.lastChild.scrollIntoView({ block: "nearest" })
  else if (card.step !== before.step)
    section.querySelector("[aria-current]")?.parentElement.scrollIntoView({ block: "nearest" })
  if (!isNew && card.step !== before.step) looking = true
}

// On a phone the plots are stacked, so the one that a step changes is brought into view once it is painted.
let looking = false
export function showLessonPlot() {
  if (!looking || !phone.matches) return
  const titled = [...figures().map((view) => [view.el, titleOf(view)]), ...slicesByTitle()]
  const plot = drawn.look && titled.find(([, title]) => title.toLowerCase().includes(drawn.look.toLowerCase()))
  ;(plot?.[0] ?? $("#stage")).scrollIntoView()
  looking = Boolean(drawn.look) && !plot
}
