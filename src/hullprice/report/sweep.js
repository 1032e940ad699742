"use strict";
const rules = [...new Set(data.map((row) => row.rule))];
const LOAD = "Load (MW)";

function series(name, rule, key, k) {
  const rows = data.filter((row) => row.rule === rule);
  return line(name, rows.map((row) => row.load), rows.map((row) => row[key]), k, "linear");
}

for (const status of new Set(data.map((row) => row.status))) {
  const loads = [...new Set(data.filter((row) => row.status === status).map((row) => row.load))];
  const where = loads.length > 1 ? `${loads.length} loads, from ${loads[0]} to ${loads.at(-1)} MW` : `${loads[0]} MW`;
  if (status !== "optimal") element("p", byId("alerts"), `Status ${status.replace("_", " ")} at ${where}: the table has the reasons.`, "alert");
}
for (const [key, title] of [["price", "Price (money/MWh)"], ["lost_opportunity", "Uplift (money)"], ["make_whole", "Uplift (money)"]]) {
  chart(key, rules.map((rule, k) => series(rule, rule, key, k)), LOAD, title, { showlegend: true });
}
const costs = [series("least cost", rules.find((rule) => rule !== "eu") ?? "eu", "cost", 0)];
if (rules.includes("chp")) costs.push(series("convex hull", "chp", "dual_value", 1));
chart("cost", costs, LOAD, "Cost (money)", { showlegend: true });
