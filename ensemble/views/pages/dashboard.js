// Users' text reaches the page through textContent alone.
"use strict"

const POLL_MS = 2000
const TONES = {
  finished: "good", starting: "busy", running: "busy", summarising: "busy",
  failed: "bad", dead: "bad", stopped: "bad", unreachable: "bad",
}
const token = new URLSearchParams(location.search).get("token")
const find = (selector) => document.querySelector(selector)
const count = (number) => number.toLocaleString("en")

let controls = null, controlsKey = "", version = null, requests = 0
const drawn = []  // for each chart: {shape, figure, view}
Bokeh.set_log_level("warn")

async function fetchJson(route, query = []) {
  const response = await fetch(`${route}?${new URLSearchParams([["token", token], ...query])}`)
  if (!response.ok) throw new Error(response.statusText)
  return response.json()
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

function key(style) {
  const made = element("i", {className: "key"})
  made.dataset.dash = style.dash
  made.style.color = style.colour
  return made
}

function setText(selector, text) {
  find(selector).textContent = text ?? ""
  find(selector).hidden = !text
}

function showState(state, message) {
  document.body.dataset.tone = TONES[state] ?? "warn"
  setText("#state", state)
  setText("#message", message)
}

function fillTable(section, rows) {
  find(section).hidden = !rows.length
  find(`${section} tbody`).replaceChildren(
    ...rows.map((row) => element("tr", {}, ...row.map((cell) => element("td", {textContent: cell})))))
}

function showStatus(status) {
  document.title = `${status.title} · ${status.state}`
  setText("#title", status.title)
  setText("#done", `${count(status.done)} of ${count(status.total)}`)
  setText("#failed", count(status.failed))
  setText("#throughput", status.throughput ? count(+status.throughput.toPrecision(3)) : "–")
  setText("#left", status.time_left ?? "–")
  setText("#workers", count(status.workers))
  setText("#tunnel", status.dask_tunnel && `Dask's dashboard needs a tunnel of its own: ${status.dask_tunnel}`)
  find("#dask").hidden = !status.dask_dashboard
  if (status.dask_dashboard) find("#dask").href = status.dask_dashboard
  status.scenarios.forEach((own, position) => {
    const cells = find("#scenarios").rows[position].cells, total = own.done + own.failed + own.pending
    for (const part of ["done", "failed"])
      cells[1].querySelector(`.${part}`).style.width = `${100 * own[part] / total}%`
    ;[own.done, own.failed, own.pending].forEach((n, column) => cells[2 + column].textContent = count(n))
  })
  fillTable("#jobs", status.jobs.map((job) => [job.id, job.role, job.state, job.elapsed, job.reason]))
  fillTable("#failures", status.failures.map((own) => [own.scenario, own.seed, own.replicate, own.cause]))
  find("#empty").hidden = status.done > 0
  find("#controls").hidden = find("#charts").hidden = status.done === 0
}

function buildControls() {
  find("#scenarios").replaceChildren(...controls.styles.map((style, position) => {
    const box = element("input", {type: "checkbox", value: position, checked: position < 3, onchange: showCharts})
    const bar = element("div", {className: "bar"}, ...["done", "failed"].map((className) => element("div", {className})))
    const cells = [element("label", {}, box, " ", key(style), style.label), bar, "", "", ""]
    return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)))
  }))
  const slider = find("#time input")
  slider.max = Math.max(controls.times.length - 1, 0)
  slider.value = slider.max
  slider.oninput = showTime
  slider.onchange = showCharts
  find("#time span").textContent = controls.time_label
  find("#time").hidden = !controls.times.length
  find("#kin select").replaceChildren(...controls.kin.map((kin) => new Option(kin, kin, false, kin === "siblings")))
  for (const name of ["#kin", "#sex"]) {
    find(name).hidden = !controls.kin.length
    find(`${name} select`).onchange = showCharts
  }
  showTime()
}

function showTime() {
  find("#time output").textContent = controls.times[find("#time input").value] ?? ""
}

async function showCharts() {
  const boxes = [...document.querySelectorAll("#scenarios input")], ticked = boxes.filter((box) => box.checked)
  for (const box of boxes) box.disabled = !box.checked && ticked.length >= controls.most_scenarios
  find("#legend").replaceChildren(
    ...ticked.map((box) => element("span", {}, key(controls.styles[box.value]), controls.styles[box.value].label)))
  const request = ++requests
  const charts = await fetchJson("charts", [
    ...ticked.map((box) => ["scenario", box.value]),
    ...drawn.map((chart) => ["drawn", chart.shape]),
    ["time", find("#time input").value], ["kin", find("#kin select").value], ["sex", find("#sex select").value],
  ]).catch(() => null)
  if (request !== requests) return
  if (charts === null) {
    version = null  // ask again at the next poll
    return
  }
  for (const stale of drawn.splice(charts.length)) {
    stale.view?.then((view) => view.remove())
    stale.figure.remove()
  }
  charts.forEach(showChart)
}

function showChart(chart, position) {
  if (!drawn[position]) {
    const caption = element("figcaption", {}, element("b"), element("small"))
    drawn[position] = {figure: find("#charts").appendChild(element("figure", {}, caption, element("div")))}
  }
  const own = drawn[position]
  own.figure.querySelector("b").textContent = chart.title
  own.figure.querySelector("small").textContent = chart.note
  if (chart.item) {
    own.view?.then((view) => view.remove())
    const target = element("div")
    own.figure.lastChild.replaceWith(target)
    own.shape = chart.shape
    own.view = Bokeh.embed.embed_item(chart.item, target).then((views) => views.roots[0])
    return
  }
  // Only the numbers change, which keeps the reader's zoom.
  const sources = [...chart.series.map((own, at) => [`series${at}`, own]), ...Object.entries(chart.shading)]
  own.view.then((view) => sources.forEach(([source, columns]) => {
    const entries = Object.entries(columns).map(([name, column]) => [name, column.map((value) => value ?? NaN)])
    view.model.document.get_model_by_name(source).data = Object.fromEntries(entries)
  }))
}

async function poll() {
  try {
    const answer = await fetchJson("status")
    showState(answer.state, answer.message)
    find("main").hidden = !answer.controls
    if (answer.controls) {
      if (JSON.stringify(answer.controls) !== controlsKey) {
        controls = answer.controls
        controlsKey = JSON.stringify(controls)
        buildControls()
      }
      showStatus(answer)
      if (answer.version !== version && answer.done) {
        version = answer.version
        await showCharts()
      }
    }
  } catch (error) {
    showState("unreachable", `The dashboard's server does not answer (${error.message}). The sweep may be running still.`)
  }
  setTimeout(poll, POLL_MS)
}

poll()
