"use strict";
// What the pages share: the data, charts with one look, and sortable tables.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31", "#7b3294", "#a6d854"];
const DASHES = ["solid", "dot", "dash", "dashdot"];
const colour = (k) => COLOURS[k % COLOURS.length];
// Plotly reads some HTML in labels, and a name must stay text.
const label = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const decimals = new Intl.NumberFormat("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const money = (value) => decimals.format(Math.abs(value) < 0.005 ? 0 : value);
const COUNTS = new Set(["period", "periods bound", "at a loss", "iterations", "prices"]);

function element(tag, parent, text, className) {
  const made = parent.appendChild(document.createElement(tag));
  if (text !== undefined) made.textContent = text;
  if (className) made.className = className;
  return made;
}

function chart(id, traces, xTitle, yTitle, { xaxis, yaxis, ...layout } = {}) {
  const axis = (text, more) => ({ title: { text, standoff: 8 }, automargin: true, gridcolor: "#e8ebf0", zerolinecolor: "#aab", ...more });
  Plotly.react(byId(id), traces, {
    margin: { t: 30, r: 16, b: 40, l: 60 },
    font: { family: "system-ui, sans-serif", size: 13 },
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    xaxis: axis(xTitle, xaxis),
    yaxis: axis(yTitle, yaxis),
    ...layout,
  }, { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] });
}

function line(name, x, y, k, shape = "hvh") {
  const mode = x.length < 8 ? "lines+markers" : "lines";
  return { name: label(name), x, y, mode, line: { color: colour(k), dash: DASHES[k % DASHES.length], shape } };
}

// Sorts all the rows and draws the first few hundred. `pick` is told of a click on a row.
function table(id, columns, rows, { pick, sorted = -1, most = 300 } = {}) {
  let sign = -1;
  const names = columns.map((name) => name.replaceAll("_", " "));
  const isText = names.map((_, k) => rows.some((row) => typeof row[k] === "string"));
  function draw() {
    const order = sorted < 0 ? rows : [...rows].sort((a, b) =>
      sign * (isText[sorted] ? String(a[sorted]).localeCompare(b[sorted], "en", { numeric: true }) : a[sorted] - b[sorted]));
    const grid = document.createElement("table");
    const head = element("tr", element("thead", grid));
    names.forEach((name, k) => {
      const cell = element("th", head, undefined, isText[k] ? "text" : "");
      if (k === sorted) cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      element("button", cell, name).onclick = () => {
        sign = k === sorted ? -sign : isText[k] ? 1 : -1;
        sorted = k;
        draw();
      };
    });
    const body = element("tbody", grid);
    for (const row of order.slice(0, most)) {
      const made = element("tr", body, undefined, pick ? "pick" : "");
      row.forEach((cell, k) => {
        const text = cell === null ? "" : typeof cell === "number" && !COUNTS.has(names[k]) ? money(cell) : cell;
        element("td", made, text, isText[k] ? "text" : "");
      });
      if (!pick) continue;
      made.tabIndex = 0;
      made.onclick = () => {
        body.querySelector(".picked")?.classList.remove("picked");
        made.classList.add("picked");
        pick(row);
      };
      made.onkeydown = (event) => event.key === "Enter" && made.click();
    }
    byId(id).replaceChildren(grid);
    if (order.length > most) element("p", byId(id), `The first ${most} of ${order.length} rows: sort or search for the others.`, "quiet");
  }
  draw();
}
