// The terms of assets/glossary.toml, wherever they appear, and the tooltip that explains them and all else.
import { $, facts, make } from "kriglab/dom"

// An acronym must have its own case. Any other term may have either, and a plural.
const isAcronym = (word) => /\p{Lu}{2}/u.test(word)
const entries = new Map(
  Object.entries(facts.glossary).flatMap(([term, { also = [] }]) => [term, ...also].map((word) => [word.toLowerCase(), { term, word }])),
)
const words = [...entries.keys()].sort((a, b) => b.length - a.length).map((word) => word.replace(/[()[\].*+?]/g, "\\$&"))
const pattern = new RegExp(`(?<![\\p{L}\\d_])(${words.join("|")})s?(?![\\p{L}\\d_])`, "giu")

function* occurrences(text) {
  for (const match of text.matchAll(pattern)) {
    const { term, word } = entries.get(match[1].toLowerCase()) ?? {}
    if (term && (!isAcronym(word) || match[1] == word)) yield { term, start: match.index, end: match.index + match[0].length }
  }
}

export const termsIn = (text) => [...new Set([...occurrences(text)].map(({ term }) => term))]
export const definitions = (terms) => terms.map((term) => make("p", {}, make("b", {}, `${term}: `), facts.glossary[term].text))

// Nodes for a text, in which each term that is not yet in `seen` explains itself.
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
  const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT), texts = [], seen = new Set()
  while (walker.nextNode()) if (!walker.currentNode.parentElement.closest("code")) texts.push(walker.currentNode)
  for (const node of texts) node.replaceWith(...explained(node.data, seen))
}

// An element has a tooltip by `data-tip`, or by a method `tip` that gives its nodes. It stands above its
// owner, or above `owner.anchor`, and so covers no plot.
const tooltip = $("#tip"), DELAY = 350
let shown = null, timer = null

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
  ;(shown = owner).setAttribute("aria-describedby", tooltip.id)
}

const ownerOf = (event) => event.composedPath().find((each) => each instanceof Element && (each.tip || each.dataset.tip))
const explains = (owner) => owner?.tip != null // as opposed to a button, which does something

let hovered = null
addEventListener("pointermove", (event) => {
  const owner = event.pointerType == "mouse" && !event.buttons ? ownerOf(event) : undefined
  if (owner == hovered) return
  hide()
  if ((hovered = owner)) timer = setTimeout(() => show(owner), explains(owner) ? 0 : DELAY)
})
addEventListener("click", (event) => (explains(ownerOf(event)) ? show(ownerOf(event)) : hide()))
addEventListener("keydown", hide, true)
addEventListener("wheel", hide, { passive: true })
addEventListener("keyup", (event) => {
  if (event.key == "Tab") show(ownerOf(event) ?? event.target.closest(".control")?.querySelector(".info"))
})

// The whole glossary.
const list = $("#glossary dl"), search = $("#glossary input")
search.oninput = () => {
  const wanted = search.value.toLowerCase(), has = (text) => text.toLowerCase().includes(wanted)
  const all = Object.entries(facts.glossary).sort(([a], [b]) => has(b) - has(a) || a.localeCompare(b))
  const found = all.filter(([term, { text, also = [] }]) => [term, text, ...also].some(has))
  list.replaceChildren(...found.flatMap(([term, { text }]) => [make("dt", {}, term), make("dd", {}, text)]))
}
$("#terms").onclick = () => {
  search.oninput()
  $("#glossary").showModal()
  search.focus()
}
