// The "Save figure" dialog. Bokeh repaints each plot as SVG, and the PNG is rendered from that SVG.
import { $, download, make, server, tell } from "kriglab/dom"
import { svgElement } from "kriglab/elements"
import { figures, nameOf } from "kriglab/plots"
import { profilerFigures } from "kriglab/profiling"

const PIXELS = 1800 // the minimum length of a PNG's longer side
const dialog = $("#export"),
  choice = $("#export select"),
  remark = $("#export p")
let views = []

// An SVG file of the chosen plots, with their current layout and contents.
function drawing(chosen) {
  const taken = chosen.map((view) => view.take()),
    boxes = taken.map(({ box }) => box),
    margin = 8
  const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])) - margin)
  const [right, bottom] = ["right", "bottom"].map((side) => Math.max(...boxes.map((box) => box[side])) + margin)
  const width = Math.round(right - left),
    height = Math.round(bottom - top)
  const plots = taken.map(({ svg: plot }, k) => {
    plot.setAttribute("x", boxes[k].left - left)
    plot.setAttribute("y", boxes[k].top - top)
    for (const outline of plot.querySelectorAll("text[fill=none]")) outline.remove() // an unseen copy of each text
    return plot
  })
  const paper = svgElement("rect", { width, height, fill: getComputedStyle(document.body).backgroundColor })
  const svg = svgElement("svg", { width, height, viewBox: `0 0 ${width} ${height}` }, paper, ...plots)
  return new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" })
}

async function picture(svg) {
  const image = make("img", { src: URL.createObjectURL(svg) })
  await image.decode()
  const scale = Math.max(2, Math.ceil(PIXELS / Math.max(image.width, image.height)))
  const canvas = make("canvas", { width: scale * image.width, height: scale * image.height })
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height)
  URL.revokeObjectURL(image.src)
  return new Promise((resolve) => canvas.toBlob(resolve))
}

$("#save").onclick = async () => {
  await server.answered(
    () => server.model.progress.current && Number(document.body.dataset.frames) === server.model.result.frames,
  )
  if (server.model.result.stale) return tell("There is no figure of these settings to save.", false, true)
  const before = choice.selectedOptions[0]?.text
  views = [
    ...profilerFigures(),
    ...figures().map((view) => ({
      name: nameOf(view),
      take: () => ({ box: view.el.getBoundingClientRect(), svg: view.export("svg").ctx.get_svg() }),
    })),
  ]
  const names = [...views.map(({ name }) => name), ...(views.length > 1 ? ["All the plots"] : [])]
  choice.replaceChildren(...names.map((name) => new Option(name)))
  choice.selectedIndex = Math.max(names.indexOf(before), 0)
  choice.parentElement.hidden = $("#export .row").hidden = !views.length
  remark.textContent = views.length
    ? "It is saved as you see it, light or dark, with its title, axes and key."
    : "This view has no plot. Download CSV saves its table."
  if (!dialog.open) dialog.showModal()
  if (views.length) choice.focus()
}

for (const button of dialog.querySelectorAll(".row button"))
  button.onclick = async () => {
    const one = views[choice.selectedIndex],
      words = `${server.model.page.key} ${one?.name ?? ""}`.toLowerCase().match(/[\p{L}\d]+/gu)
    try {
      const svg = drawing(one ? [one] : views)
      download(`${words.slice(0, 8).join("-")}.${button.value}`, button.value === "svg" ? svg : await picture(svg))
      dialog.close()
    } catch (error) {
      remark.textContent = `The figure could not be made (${error.message}). Close this, and try again.`
    }
  }
