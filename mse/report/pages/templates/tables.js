// Sorting and downloading the tables of pages/sortable.py.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const fieldsOf = (cell) => JSON.parse(cell.dataset.fields);
const firstOrders = new Map(all("table.sortable").map((table) => [table, [...table.tBodies[0].rows]]));

// Rows with nothing in the column come last, whichever the direction.
function sortTable(table, column, sign) {
  for (const heading of all("thead th", table)) heading.removeAttribute("aria-sort");
  table.rows[0].cells[column]?.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const value = (row) => Number(row.cells[column]?.dataset.value);
  const byValue = (a, b) => isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b)) || 0;
  const byName = (a, b) => sign * fieldsOf(a.cells[0])[0].localeCompare(fieldsOf(b.cells[0])[0], "en", { numeric: true });
  table.tBodies[0].append(...[...firstOrders.get(table)].sort(column ? byValue : byName));
}

// The hidden tables of other operating models or statistics are sorted too, so the order outlasts a change of those.
// Columns are matched from the right, as some tables lack the verdicts.
function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const fromRight = heading.parentElement.cells.length - heading.cellIndex;
  for (const table of all(`table[data-name="${heading.closest("table").dataset.name}"]`)) {
    sortTable(table, heading.cellIndex && Math.max(table.rows[0].cells.length - fromRight, 0), sign);
  }
}

// A spreadsheet would take some names for formulas, so they get the usual leading apostrophe.
function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]/.test(value) ? `'${value}` : value).replace(/"/g, '""')}"`;
}

// The rows and columns that are shown, in their order, with the numbers unrounded.
function download(table) {
  const shown = (parts) => [...parts].filter((part) => !part.hidden), { name, model } = table.dataset;
  const rows = shown(table.rows).map((row) => shown(row.cells).flatMap(fieldsOf));
  if (model) rows.forEach((row, i) => row.push(i ? model : "Operating model"));
  const text = rows.map((row) => `${row.map(csvField).join(",")}\n`).join("");
  html("a", { download: `${name}.csv`, href: `data:text/csv;charset=utf-8,${encodeURIComponent(`\ufeff${text}`)}` }).click();
}

for (const table of firstOrders.keys()) {
  for (const heading of all("thead th:not(.where)", table)) {
    const button = html("button", { type: "button" });
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => sortBy(heading));
  }
  table.parentElement.nextElementSibling.querySelector("button").addEventListener("click", () => download(table));
}
