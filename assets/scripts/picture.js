// The profiler as one SVG, with each plot and text where it stands on the screen.
import { svgElement } from "kriglab/elements"

const LOOKS = ["fill", "opacity", "stroke", "stroke-width", "stroke-dasharray", "stroke-linecap"]

// In pixels, since a stroke that does not stretch would not grow with an enlarged picture either.
function plot(svg, { x, y, width, height }) {
  const side = svg.viewBox.baseVal.width,
    [across, up] = [width, height].map((length) => (value) => ((value * length) / side).toFixed(1))
  const paths = [...svg.children].map((path) => {
    const d = (path.getAttribute("d") ?? "").replace(/([MLHV])([-\d.]+) ?([-\d.]*)/g, (_, step, a, b) =>
      step === "V" ? step + up(a) : `${step}${across(a)} ${b && up(b)}`,
    )
    const looks = LOOKS.map((name) => [name, getComputedStyle(path).getPropertyValue(name)])
    return svgElement("path", { d, ...Object.fromEntries(looks) })
  })
  return svgElement("svg", { x, y, width, height }, ...paths)
}

// The lines into which a text is wrapped, each with its box.
function lines(node) {
  const [found, range] = [[], new Range()]
  for (let k = 0; k < node.length; k++) {
    range.setStart(node, k)
    range.setEnd(node, k + 1)
    const box = range.getBoundingClientRect()
    if (box.width && box.top !== found.at(-1)?.box.top) found.push({ box, text: "" })
    if (found.length) found.at(-1).text += node.data[k]
  }
  return found
}

function copy(part) {
  const box = part.getBoundingClientRect(),
    style = getComputedStyle(part),
    { x, y, width, height } = box
  if (part.matches(".cell"))
    return svgElement("rect", { x, y, width, height, fill: "none", stroke: style.borderTopColor })
  if (part.matches("svg")) return plot(part, box)
  const written = ({ text, box }, anchor = "start", x = box.x) => {
    const fill = part.matches(".broken") ? style.backgroundColor : style.color,
      font = `font: ${style.fontWeight} ${style.fontSize} Helvetica, Arial, sans-serif`
    return svgElement(
      "text",
      { x, y: box.y + box.height / 2, dy: "0.35em", "text-anchor": anchor, fill, style: font },
      text,
    )
  }
  if (part.matches("input, select"))
    return written({ text: part.selectedOptions?.[0].text ?? part.value, box }, "middle", x + width / 2)
  const nodes = [...part.childNodes].filter((node) => node instanceof Text)
  return nodes.flatMap(lines).map((line) => written(line))
}

// Also what is scrolled out of sight.
export function picture(element) {
  const scroller = element.querySelector(".blocks"),
    { scrollTop } = scroller
  element.classList.add("unrolled")
  const box = element.getBoundingClientRect(),
    parts = [...element.querySelectorAll(":is(.key, .blocks) :not(option, path), .status")]
  const frame = { width: box.width, height: box.height, viewBox: `${box.x} ${box.y} ${box.width} ${box.height}` }
  const svg = svgElement("svg", frame, ...parts.filter((part) => part.checkVisibility()).flatMap(copy))
  element.classList.remove("unrolled")
  scroller.scrollTop = scrollTop
  return { box, svg }
}
