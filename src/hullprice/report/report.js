"use strict";
const rules = Object.keys(data.rules);
const periods = data.case.load.map((_, t) => t + 1);
const PERIOD = `Period (${data.case.period_minutes} minutes each)`;
const wholePeriods = { xaxis: { range: [0.5, periods.length + 0.5], ...(periods.length < 16 && { dtick: 1 }) } };
const part = (id, shown) => !(byId(`${id}-part`).hidden = !shown);
// A level for each period. Its ends reach the edges of the first and last, and answer no hover.
function steps(name, y, k) {
  const main = { ...line(name, periods, y, k), legendgroup: `${k}` };
  const ends = { x: [0.5, 1, null, y.length, y.length + 0.5], y: [y[0], y[0], null, y.at(-1), y.at(-1)] };
  return [main, { ...main, ...ends, mode: "lines", showlegend: false, hoverinfo: "skip" }];
}
const current = () => data.rules[byId("rule").value];

function drawAnswer() {
  const rows = data.summary;
  byId("about").textContent = `${periods.length} × ${data.case.period_minutes} minutes. ${data.dispatch ?? "Prices only, with no dispatch"}.`;
  for (const text of data.alerts) element("p", byId("alerts"), text[0].toUpperCase() + text.slice(1), "alert");
  for (const text of data.findings) element("p", byId("findings"), text);
  for (const text of data.notes) element("p", byId("notes"), `Note: ${text}`);
  const columns = data.dispatch
    ? ["rule", "lost_opportunity", "make_whole", "load_payment", "mean_price", "congestion_shortfall", "at_a_loss", "status"]
    : ["rule", "mean_price", "dual_value", "upper_bound", "iterations", "status"];
  table("summary", columns, rows.map((row) => columns.map((name) => row[name])));
  if (part("observed", data.observed.rows.length)) table("observed", data.observed.columns, data.observed.rows);
  if (part("breaches", data.breaches.rows.length)) table("breaches", data.breaches.columns, data.breaches.rows);
  byId("totals").hidden = !data.dispatch;
  if (!data.dispatch) return;

  const ranked = [...rows].sort((a, b) => a.lost_opportunity - b.lost_opportunity);
  const told = (row) => `${row.rule} leaves ${money(row.lost_opportunity)} of lost opportunity, and load pays ${money(row.load_payment)}`;
  byId("answer").textContent = `The rule ${told(ranked[0])}.` + (rows.length > 1 ? ` The rule ${told(ranked.at(-1))}.` : "");
  const bars = (name, key, k) => ({ type: "bar", orientation: "h", name, y: rules, x: rows.map((row) => row[key]), marker: { color: colour(k) } });
  const layout = { hovermode: "y unified", showlegend: true, yaxis: { autorange: "reversed", ticklabelstandoff: 6 }, xaxis: { rangemode: "tozero" } };
  for (const id of ["uplift", "payment"]) byId(id).style.height = `${130 + 32 * rules.length}px`;
  chart("uplift", [bars("lost opportunity", "lost_opportunity", 0), bars("make-whole", "make_whole", 1)], "Uplift (money)", "", layout);
  chart("payment", [bars("load payment", "load_payment", 2)], "Load payment (money)", "", layout);
}

function setUpPrices() {
  const first = data.rules[rules[0]];
  const places = [
    ...first.buses.map((bus, k) => [first.buses.length > 1 ? `energy at ${bus}` : "energy", (rule) => rule.energy[k]]),
    ...first.reserve.map(([name], k) => [`${name} reserve`, (rule) => rule.reserve[k][1]]),
  ];
  const mean = (rule) => periods.map((_, t) => rule.energy.reduce((sum, prices) => sum + prices[t], 0) / rule.energy.length);
  if (first.buses.length > 1) places.unshift(["energy, mean of all buses", mean]);
  for (const [name] of places) element("option", byId("place"), name);
  byId("place").onchange = () => {
    const series = places[byId("place").selectedIndex][1];
    const traces = rules.flatMap((rule, k) => steps(rule, series(data.rules[rule]), k));
    chart("prices", traces, PERIOD, "Price (money/MWh)", { ...wholePeriods, showlegend: true });
  };
  byId("place").onchange();
}

function drawStack() {
  if (!part("stack", data.stack.length)) return;
  const traces = data.stack.map(([name, y], k) => ({ type: "bar", name: label(name), x: periods, y, marker: { color: colour(k) } }));
  if (data.case.load.some((mw) => mw)) traces.push(...steps("fixed load", data.case.load, 0).map((trace) => ({ ...trace, line: { color: "black", shape: "hvh" } })));
  chart("stack", traces, PERIOD, "Output (MW)", { ...wholePeriods, barmode: "relative", bargap: 0.05 });
}

function drawMap(rule) {
  if (!part("map", rule.buses.length > 1)) return;
  // A few spikes would otherwise wash out every other price.
  const sorted = Float64Array.from(rule.energy.flat()).sort();
  const [zmin, zmax] = [0.01, 0.99].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  const clipped = zmin > sorted[0] || zmax < sorted.at(-1);
  byId("map").style.height = `${Math.min(720, 240 + 20 * rule.buses.length)}px`;
  const trace = {
    type: "heatmap", x: periods, y: rule.buses.map(label), z: rule.energy, zmin, zmax, colorscale: "Viridis",
    colorbar: { title: { text: `Price (money/MWh)${clipped ? "<br>1st to 99th percentile" : ""}`, side: "right" } },
    hovertemplate: "%{y}, period %{x}: %{z:,.2f}<extra></extra>",
  };
  chart("map", [trace], PERIOD, "Bus", { ...wholePeriods, hovermode: "closest", yaxis: { type: "category", autorange: "reversed" } });
}

function drawSchedule([name]) {
  const rule = current();
  const cleared = new Map(rule.cleared ?? data.cleared).get(name);
  const preferred = new Map(rule.preferred).get(name);
  byId("chosen").textContent = preferred ? `${name}: its cleared schedule, and the one it would choose at these prices.` : `${name} would choose its cleared schedule.`;
  const traces = [...steps("cleared", cleared, 0), ...steps("preferred", preferred ?? cleared, 1)];
  chart("schedule", traces, PERIOD, "Output (MW)", { ...wholePeriods, yaxis: { rangemode: "tozero" } });
}

function drawParticipants() {
  const rule = current();
  if (!part("participants", rule.participants.length)) return;
  const wanted = byId("search").value.toLowerCase();
  const rows = rule.participants.filter(([name]) => name.toLowerCase().includes(wanted));
  const some = rule.participants.length < rule.participantCount ? `The ${rule.participants.length} with the most uplift, of ` : "";
  byId("count").textContent = `${some}${rule.participantCount} participants. Figures are money. Click a row for its schedule.`;
  table("participants", data.accountColumns, rows, { pick: drawSchedule });
  byId("participants").querySelector(".pick")?.click();
}

function drawRule() {
  const rule = current();
  byId("guarantee").textContent = rule.guarantee;
  drawMap(rule);
  const columns = ["name", "kind", "periods bound", "highest shadow price (money/MWh)", "worth of one more MW (money)"];
  if (part("limits", rule.limits.length)) table("limits", columns, rule.limits, { sorted: 4 });
  drawParticipants();
}

function drawConvergence() {
  const bounds = data.rules.chp?.trace ?? [];
  if (!part("trace", bounds.length > 1)) return;
  const best = bounds.at(-1)[1];
  const relative = (gap) => Math.max(gap / Math.max(1, Math.abs(best)), 1e-12);
  const iterations = bounds.map((step) => step[0]);
  const traces = [
    line("below the final value", iterations, bounds.map((step) => relative(best - step[1])), 0, "linear"),
    { ...line("proven gap", iterations, bounds.map((step) => (step[2] === null ? null : relative(step[2] - step[1]))), 1, "linear"), mode: "lines+markers" },
  ];
  chart("trace", traces, "Iteration", "Gap (share of value)", { yaxis: { type: "log", exponentformat: "power" } });
}

drawAnswer();
setUpPrices();
drawStack();
for (const rule of rules) element("option", byId("rule"), rule);
byId("rule").onchange = drawRule;
byId("search").oninput = drawParticipants;
drawRule();
drawConvergence();
