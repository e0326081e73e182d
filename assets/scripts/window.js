// The view of `Window` in guiapp/ui/server/window.py: it draws the page's parts, and keeps the URL and the focus.
import { drawButtons } from "kriglab/buttons"
import { press } from "kriglab/clicks"
import { drawControls } from "kriglab/controls"
import { $, download, make, phone, recall, remember, server, tell } from "kriglab/dom"
import { themeAll } from "kriglab/theme"
import "kriglab/export"
import { explained, explainWithin } from "kriglab/glossary"
import { drawLesson, markDone, showLessonPlot } from "kriglab/lesson"
import { equipAll, isPainted, zoomOut } from "kriglab/plots"
import { profiler } from "kriglab/profiling"
import { sheet } from "kriglab/sheet"

const { body, documentElement: root } = document
const tabs = [...document.querySelectorAll("[role=tab]")]
const spaced = (nodes) => nodes.flatMap((node) => [" ", node])

// The functions that draw the page. Each key lists the parameters whose changes make it run.
const PARTS = {
  page({ page }) {
    const seen = new Set()
    $("#question").replaceChildren(...explained(page.question, seen))
    $("#lead").replaceChildren(...explained(page.lead, seen))
    document.title = `${$(`[data-page=${page.key}]`).textContent} · Kriglab`
    for (const tab of tabs) tab.ariaSelected = tab.dataset.page === page.key
    if (page.done) markDone({ page: page.key })
  },
  help({ help }) {
    $("#help").innerHTML = help // from the page's own help.md
    explainWithin($("#help"))
  },
  "settings tools heard"({ page, settings, tools }) {
    drawControls(page.key, settings)
    drawButtons($("#tools"), tools)
    body.classList.toggle("bare", page.key === "start")
  },
  buttons: ({ buttons }) => drawButtons($("#buttons"), buttons),
  lesson: ({ lesson }) => drawLesson(lesson),
  alert: ({ alert }) => tell(alert.text, alert.good),
  progress({ progress: { working, share } }) {
    body.classList.toggle("working", working)
    $("#stop").hidden = !working
    if (share == null && working) $("#progress").removeAttribute("value")
    else $("#progress").value = share ?? 0
  },
  result({ page, result: { frames, figures, sentence, notes, hint, code, stale, awaited } }) {
    const seen = new Set(),
      aside = (className, text) => make("span", { className }, explained(text, seen))
    $("#figures").replaceChildren(
      ...figures.map(([name, value]) => make("span", {}, explained(name), ": ", make("b", {}, value))),
    )
    $("#sentence").replaceChildren(
      ...explained(sentence, seen),
      ...spaced([...notes.map((note) => aside("note", note)), aside("hint", hint)]),
    )
    $("#code").textContent = code
    $("#stage").classList.toggle("stale", stale)
    answerPaint(page.key, frames, awaited)
  },
  "url lesson memory heard": () => writeUrl(),
}

// Tell the server once a frame is painted. It holds back the next frame until then, so that Play cannot run
// ahead of the screen.
let latestPaint = 0
async function answerPaint(page, frames, awaited) {
  const mine = ++latestPaint,
    paint = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))
  do await paint()
  while (mine === latestPaint && !isPainted())
  if (mine !== latestPaint) return
  equipAll()
  showLessonPlot()
  keepFocus()
  Object.assign(body.dataset, { shown: page, frames })
  if (awaited) server.model.send_msg({ kind: "painted" })
  dispatchEvent(new Event("kriglab-painted"))
}

// Each page, lesson, step of Start here, formula or board is an entry of the browser's history, so Back returns to its
// runs. Any other setting only rewrites the current one. The entry also keeps the visitor's progress in a lesson, which
// a shared link should not give away, and the page's memory, which is too long for a link. A theme that the link asked
// for stays in it.
const PLACES = ["page", "lesson", "step", "formula", "inputs", "board", "teacher"]
let written = false
let linkedTheme = new URLSearchParams(location.search).get("theme")?.match(/^(dark|light)$/)?.[0]
function writeUrl() {
  const {
    memory,
    lesson: { name, prediction, step, tried, revealed, under_way },
  } = server.model
  const url = server.model.url + (linkedTheme ? `&theme=${linkedTheme}` : "")
  const place = (search) => PLACES.map((key) => new URLSearchParams(search).get(key)).join()
  const progress = name ? { prediction, step, tried, revealed, under_way } : null
  const entry = progress || memory.length ? { progress, memory } : null
  const stale = () => url !== location.search || JSON.stringify(entry) !== JSON.stringify(history.state)
  if (!server.upToDate) return
  try {
    const write = written && place(url) !== place(location.search) ? "pushState" : "replaceState"
    if (stale()) history[write](entry, "", url)
    sessionStorage.setItem("kriglab-entry", JSON.stringify(entry))
  } catch {}
  written = true
  const { board, design } = Object.fromEntries(new URLSearchParams(url))
  if (board && design) remember(`board-${board}`, design)
  if (stale()) setTimeout(writeUrl, 1000) // browsers refuse changes that come too fast
}
const recallEntry = (entry = history.state) => entry && server.send("recall", entry)
// The browser drops an entry that is rewritten just as a reload begins, as it is during Play. So the tab has a copy.
function reloadedEntry() {
  try {
    if (performance.getEntriesByType("navigation")[0].type === "reload")
      return JSON.parse(sessionStorage.getItem("kriglab-entry"))
  } catch {}
}
// A student who opens the class's link again gets their runs back, and with them any result.
function rejoin() {
  const { board, design } = Object.fromEntries(new URLSearchParams(location.search))
  const runs = board && !design && recall(`board-${board}`)
  if (runs) server.send("visit", { search: `${location.search}&design=${runs}` })
}
addEventListener("popstate", () => {
  server.send("visit", { search: location.search })
  recallEntry()
})

// If the focused element disappears, focus the first visible control in the same sidebar or toolbar, or else
// the page's question.
let focused = null
addEventListener(
  "focusin",
  (event) => (focused = { element: event.composedPath()[0], part: event.target.closest("#side, .toolbar") }),
)
function keepFocus() {
  if (!focused || focused.element.checkVisibility()) return
  const heirs = [...(focused.part?.querySelectorAll("button, select, input") ?? []), $("#question")]
  heirs.find((each) => each.checkVisibility()).focus({ preventScroll: true })
}

function connect(model) {
  const stale = new Set(Object.keys(PARTS))
  const draw = () => {
    for (const [names, part] of Object.entries(PARTS)) if (stale.delete(names)) part(model)
    keepFocus()
  }
  server.model = model
  for (const names of stale)
    for (const name of names.split(" "))
      model.on(name, () => {
        if (!stale.size) queueMicrotask(draw)
        stale.add(names)
      })
  model.on("msg:custom", ({ name, data }) =>
    download(name, new Blob([Uint8Array.from(atob(data), (c) => c.charCodeAt(0))])),
  )
  Bokeh.documents[0].on_event("connection_lost", () =>
    tell("The connection to Kriglab was lost. Reload the page to go on."),
  )
  rejoin()
  recallEntry(history.state ?? reloadedEntry())
  draw()
  for (const message of server.waiting.splice(0)) server.send(...message)
}
window.kriglab = { connect, profiler, sheet }

for (const button of document.querySelectorAll("[data-page]"))
  button.onclick = () => server.send("open", { key: button.dataset.page })
for (const button of document.querySelectorAll("[data-press]"))
  button.onclick = () => press({ key: button.dataset.press, label: button.dataset.press })
$("#tabs").onkeydown = ({ key, target }) =>
  tabs.at((tabs.indexOf(target) + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? 0)) % tabs.length).focus()
$(".skip").onclick = (event) => {
  event.preventDefault()
  $("#question").focus()
}
$("#alert button").onclick = () => {
  tell("")
  keepFocus()
}
$("#whole").onclick = zoomOut
for (const section of document.querySelectorAll("details"))
  section.ontoggle = () => section.open && section.scrollIntoView({ block: "nearest" })

function fold(folded) {
  body.classList.toggle("folded", folded)
  $("#drawer").ariaExpanded = !folded
}
$("#drawer").onclick = () => fold(!body.classList.contains("folded"))
phone.onchange = () => fold(phone.matches)
fold(phone.matches)

$("#theme").ariaPressed = root.classList.contains("dark")
$("#theme").onclick = () => {
  const dark = root.classList.toggle("dark")
  $("#theme").ariaPressed = dark
  remember("theme", dark ? "dark" : "light")
  linkedTheme &&= dark ? "dark" : "light"
  if (server.model) writeUrl()
  themeAll()
}
addEventListener("resize", themeAll)
