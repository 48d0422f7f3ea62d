// The controls: what the reader has chosen, and what follows from it.

const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const boxes = all("#procedures input");
const currentView = () => data.views[byId("view").value];

// The ticked procedures that finished on the chosen operating model.
function chosenProcedures() {
  const each = data.procedures.map((style, place) => ({ style, place, found: currentView().procedures[place] }));
  return each.filter(({ place, found }) => found && boxes[place].checked);
}

function showTables() {
  for (const table of all("[data-view]")) table.hidden = table.dataset.view !== byId("view").value;
  for (const table of all("[data-mapped]")) table.hidden = table.dataset.mapped !== byId("mapped").value;
  for (const part of all("[data-procedure]")) part.hidden = !boxes[part.dataset.procedure].checked;
  for (const caption of all(".about")) caption.textContent = currentView().about;
}

// A spreadsheet would take some names for formulas, so they get the usual leading apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]/.test(value) ? `'${value}` : value).replace(/"/g, '""')}"`;
}

function offerDownload() {
  const head = ["operating_model", "variant", "procedure", "statistic", "value", "mc_se", "draws_se", "estimator"];
  const rows = chosenProcedures().flatMap(({ style, found }) =>
    data.statistics.map(({ name }, i) => [...currentView().keys, style.name, name, ...found.statistics[i].slice(0, 3), style.estimator]));
  const text = [head, ...rows].map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  byId("download").href = `data:text/csv;charset=utf-8,${encodeURIComponent(`\ufeff${text}`)}`;
}

function showTradeOff() {
  const shown = chosenProcedures().filter(({ style }) => style.yardstick !== "no fishing" || (byId("unfished")?.checked ?? true));
  drawTradeOff(byId("trade-off"), shown, byId("across").value, byId("up").value);
}

function showProjections() {
  const view = currentView(), chosen = chosenProcedures(), place = byId("quantity").value, holder = byId("projections");
  for (const chart of all(".chart", holder)) Plotly.purge(chart);
  holder.replaceChildren(...chosen.map(panelFor));
  const quantity = view.quantities[place];
  const top = Math.max(...quantity.limits, ...(quantity.past?.fan[4] ?? []), ...chosen.flatMap(({ found }) => found.fans[place][4]));
  all(".chart", holder).forEach((chart, i) => drawProjection(chart, view, chosen[i], place, top));
}

function panelFor({ style, place }) {
  const [panel, name, chart] = ["div", "p", "div"].map((tag) => document.createElement(tag));
  name.append(boxes[place].nextElementSibling.cloneNode(true), style.short);
  name.title = style.label;
  chart.className = "chart";
  panel.append(name, chart);
  return panel;
}

function showAll() {
  showTables();
  offerDownload();
  showTradeOff();
  showProjections();
  if (data.limit) {
    drawRisk(byId("risk-each"), currentView(), chosenProcedures(), false);
    drawRisk(byId("risk-so-far"), currentView(), chosenProcedures(), true);
  }
}

// Rows with nothing in the column come last, whichever the direction.
function sortBy(heading) {
  const table = heading.closest("table"), body = table.tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of all("th[aria-sort]", table)) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const value = (row) => Number(row.cells[heading.cellIndex]?.dataset.value);
  const byValue = (a, b) => isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b));
  const byName = (a, b) => sign * a.cells[0].textContent.localeCompare(b.cells[0].textContent, "en", { numeric: true });
  body.append(...[...body.rows].sort(heading.cellIndex ? byValue : byName));
}

function tickAll(checked) {
  for (const box of boxes) box.checked = checked;
  showAll();
}

const CHANGES = {
  view: showAll, procedures: showAll, across: showTradeOff, up: showTradeOff, unfished: showTradeOff,
  quantity: showProjections, mapped: showTables,
};
for (const [id, show] of Object.entries(CHANGES)) byId(id)?.addEventListener("change", show);
byId("all").addEventListener("click", () => tickAll(true));
byId("none").addEventListener("click", () => tickAll(false));
for (const heading of all("th[data-sortable]")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}

let drawnWidth = byId("evidence").clientWidth, waiting;
addEventListener("resize", () => {
  clearTimeout(waiting);
  waiting = setTimeout(() => {
    if (byId("evidence").clientWidth !== drawnWidth) showAll();
    drawnWidth = byId("evidence").clientWidth;
  }, 100);
});

document.documentElement.classList.add("interactive");
showAll();
