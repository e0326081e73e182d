// Marks the terms of assets/glossary.toml wherever they appear, and shows all the app's tooltips.
import { $, facts, make } from "kriglab/dom"

// An acronym matches only in its exact case, and any other term in any case. Both may add a plural "s".
const isAcronym = (word) => /\p{Lu}{2}/u.test(word)
const entries = new Map(
  Object.entries(facts.glossary).flatMap(([term, { also = [] }]) =>
    [term, ...also].map((word) => [word.toLowerCase(), { term, word }]),
  ),
)
const words = [...entries.keys()]
  .sort((a, b) => b.length - a.length)
  .map((word) => word.replace(/[()[\].*+?]/g, "\\$&"))
const pattern = new RegExp(`(?<![\\p{L}\\d_])(${words.join("|")})s?(?![\\p{L}\\d_])`, "giu")

function* occurrences(text) {
  for (const match of text.matchAll(pattern)) {
    const { term, word } = entries.get(match[1].toLowerCase()) ?? {}
    if (term && (!isAcronym(word) || match[1] === word))
      yield { term, start: match.index, end: match.index + match[0].length }
  }
}

export const termsIn = (text) => [...new Set([...occurrences(text)].map(({ term }) => term))]
export const definitions = (terms) =>
  terms.map((term) => make("p", {}, make("b", {}, `${term}: `), facts.glossary[term].text))

// Split a text into nodes. Each glossary term that is not yet in `seen` gets a tooltip, and joins `seen`.
export function explained(text, seen = new Set()) {
  const nodes = []
  let done = 0
  for (const { term, start, end } of occurrences(text)) {
    if (seen.has(term)) continue
    seen.add(term)
    const tip = () => definitions([term])
    nodes.push(text.slice(done, start), make("span", { className: "term", tabIndex: 0, tip }, text.slice(start, end)))
    done = end
  }
  return [...nodes, text.slice(done)]
}

export function explainWithin(element) {
  const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT),
    texts = [],
    seen = new Set()
  while (walker.nextNode()) if (!walker.currentNode.parentElement.closest("code")) texts.push(walker.currentNode)
  for (const node of texts) node.replaceWith(...explained(node.data, seen))
}

// An element (the owner) has a tooltip if it has `data-tip`, or a method `tip` that returns nodes. The
// tooltip goes above the owner, or above `owner.anchor`, so as to cover no plot. Without room there, it goes
// below.
const tooltip = $("#tip"),
  DELAY = 350
let shown = null,
  timer = null

function hide() {
  clearTimeout(timer)
  if (!shown) return
  shown.removeAttribute("aria-describedby")
  tooltip.hidePopover()
  shown = null
}

function show(owner) {
  hide()
  if (!owner?.isConnected) return
  tooltip.replaceChildren(...(owner.tip?.() ?? [owner.dataset.tip]))
  const box = (owner.anchor ?? owner).getBoundingClientRect()
  Object.assign(tooltip.style, { left: "0", width: owner.anchor ? `${box.width}px` : "" })
  tooltip.showPopover()
  const { width, height } = tooltip.getBoundingClientRect()
  tooltip.style.left = `${Math.max(4, Math.min(box.left, innerWidth - width - 4))}px`
  tooltip.style.top = `${box.top > height + 6 ? box.top - height - 4 : box.bottom + 4}px`
  shown = owner
  owner.setAttribute("aria-describedby", tooltip.id)
}

const ownerOf = (event) =>
  event.composedPath().find((each) => each instanceof Element && (each.tip || each.dataset.tip))
const explains = (owner) => owner?.tip != null // as opposed to a button, which does something

let hovered = null
addEventListener("pointermove", (event) => {
  const owner = event.pointerType === "mouse" && !event.buttons ? ownerOf(event) : undefined
  if (owner === hovered) return
  hide()
  hovered = owner
  if (owner) timer = setTimeout(() => show(owner), explains(owner) ? 0 : DELAY)
})
addEventListener("click", (event) => (explains(ownerOf(event)) ? show(ownerOf(event)) : hide()))
addEventListener("keydown", hide, true)
addEventListener("wheel", hide, { passive: true })
addEventListener("keyup", (event) => {
  if (event.key === "Tab") show(ownerOf(event) ?? event.target.closest(".control")?.querySelector(".info"))
})

// The whole glossary.
const list = $("#glossary dl"),
  search = $("#glossary input")
search.oninput = () => {
  const wanted = search.value.toLowerCase(),
    has = (text) => text.toLowerCase().includes(wanted)
  const all = Object.entries(facts.glossary).sort(([a], [b]) => has(b) - has(a) || a.localeCompare(b))
  const found = all.filter(([term, { text, also = [] }]) => [term, text, ...also].some(has))
  list.replaceChildren(...found.flatMap(([term, { text }]) => [make("dt", {}, term), make("dd", {}, text)]))
}
$("#terms").onclick = () => {
  search.oninput()
  $("#glossary").showModal()
  search.focus()
}
