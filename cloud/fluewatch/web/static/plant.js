// Draws the plant page's charts, and keeps the page current by fetching it again.
"use strict";

const REFRESH_MS = 5000;
const MINUTE_MS = 60000;
const COLOURS = ["#1d63c4", "#0f8b8d", "#8a4fc7", "#b86e00", "#5c6878"];
const RED = "#bb1f2b";
// A trip raises SO2 fifty-fold, which would press the limit against a linear axis.
const LOG_ABOVE_TIMES_LIMIT = 12;

const known = (values) => values.filter((value) => value !== null);

function draw(element, chart, since) {
  // Read and written as UTC, so that the browser's own zone shifts nothing.
  const timeOf = (minute) =>
    new Date(Date.parse(since + "Z") + minute * MINUTE_MS).toISOString().slice(0, 16);
  const trace = (line, style) => ({
    name: line.name, y: line.values, x0: timeOf(0), dx: MINUTE_MS, mode: "lines", line: style,
  });
  const traces = chart.lines.map((line, index) => ({
    ...trace(line, { color: COLOURS[index % COLOURS.length], width: 1.5 }),
    // A minute between two gaps has no line to stand on.
    mode: "lines+markers",
    marker: {
      line: { width: 0 },
      size: line.values.map((_, at, all) => ((all[at - 1] ?? all[at + 1] ?? null) === null ? 4 : 0)),
    },
  }));
  const limits = known(chart.limit.values);
  if (limits.length) {
    traces.push(trace(chart.limit, { color: RED, width: 1.5, dash: "dash", shape: "hv" }));
  }

  const values = known(chart.lines.flatMap((line) => line.values));
  const peak = values.reduce((most, value) => Math.max(most, value), 0);
  const logNote = element.parentElement.querySelector(".log-note");
  const isLog = Boolean(logNote) && peak > LOG_ABOVE_TIMES_LIMIT * limits[0];
  if (logNote) logNote.hidden = !isLog;

  const grid = { gridcolor: "#edf0f4", zeroline: false, ticklabelstandoff: 5 };
  Plotly.react(element, traces, {
    margin: { l: 48, r: 12, t: 26, b: 24 },
    font: { family: getComputedStyle(element).fontFamily, size: 12, color: "#5c6878" },
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hovermode: "x unified",
    uirevision: since, // a zoom survives a refresh
    xaxis: {
      ...grid, type: "date", range: [timeOf(0), timeOf(chart.limit.values.length)],
      tickformat: chart.limit.values.length > 24 * 60 ? "%m-%d %H:%M" : "%H:%M",
      hoverformat: "%m-%d %H:%M", tickangle: 0,
    },
    yaxis: {
      ...grid, type: isLog ? "log" : "linear", dtick: isLog ? 1 : undefined,
      rangemode: "tozero", fixedrange: true, exponentformat: "none",
    },
    shapes: chart.off.map(([first, minutes]) => ({
      type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1,
      x0: timeOf(first), x1: timeOf(first + minutes),
      fillcolor: RED, opacity: 0.1, line: { width: 0 },
    })),
  }, { displayModeBar: false, responsive: true, showTips: false });
}

function drawAll() {
  const { since, charts } = JSON.parse(document.getElementById("curves").textContent);
  for (const element of document.querySelectorAll("[data-chart]")) {
    draw(element, charts[element.dataset.chart], since);
  }
}

// What changes only when a new site file takes effect.
const outline = (page) =>
  [...page.querySelectorAll("[data-live], [data-chart]")].map((e) => e.id || e.dataset.chart).join();

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(4 * REFRESH_MS) });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (outline(fresh) !== outline(document)) {
    location.reload(); // or the login has run out
    return;
  }
  for (const old of document.querySelectorAll("[data-live]")) {
    const replacement = fresh.getElementById(old.id);
    if (old.innerHTML === replacement.innerHTML) continue;
    old.replaceChildren(...replacement.childNodes);
    if (old.id === "curves") drawAll();
  }
}

async function keepCurrent() {
  const notice = document.getElementById("offline");
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    if (document.hidden) continue;
    notice.hidden = await refresh().then(() => true, () => false);
  }
}

drawAll();
keepCurrent();
