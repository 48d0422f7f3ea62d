// The controls: what the reader has chosen, and what follows from it.

const byId = (id) => document.getElementById(id);
const boxes = all("#procedures input"), evidence = byId("evidence");
const currentView = () => data.views[byId("view").value];

// The ticked procedures that finished on the chosen operating model.
function chosenProcedures() {
  const each = data.procedures.map((style, place) => ({ style, place, found: currentView().procedures[place] }));
  return each.filter(({ place, found }) => found && boxes[place].checked);
}

// A key lists only the procedures that its chart draws.
function showKey(chart, drawn) {
  for (const entry of all(".key span", chart.closest(".live"))) entry.hidden = !drawn.some(({ place }) => place === +entry.dataset.procedure);
}

function showTables() {
  const about = document.querySelector(`[data-view="${byId("view").value}"] > p`);
  for (const table of all("[data-view]")) table.hidden = table.dataset.view !== byId("view").value;
  for (const table of all("[data-mapped]")) table.hidden = table.dataset.mapped !== byId("mapped").value;
  for (const part of all("table [data-procedure]")) part.hidden = !boxes[part.dataset.procedure].checked;
  for (const caption of all(".about")) caption.replaceChildren(...about.cloneNode(true).childNodes);
  const ticked = boxes.filter((box) => box.checked).length, places = byId("robustness") ? "Evidence and Robustness show" : "Evidence shows";
  byId("left-out").textContent = `${places} ${ticked} of the ${boxes.length} procedures. The other sections are not filtered.`;
  byId("left-out").hidden = ticked === boxes.length;
}

function showTradeOff() {
  const shown = chosenProcedures().filter(({ style }) => style.yardstick !== "no fishing" || (byId("unfished")?.checked ?? true));
  drawTradeOff(byId("trade-off"), shown, byId("across").value, byId("up").value);
  showKey(byId("trade-off"), shown);
}

function showProjections() {
  const chosen = chosenProcedures(), holder = byId("projections");
  holder.replaceChildren(...chosen.map(panelFor));
  drawProjections(all(".chart", holder), currentView(), chosen, byId("quantity").value);
}

function panelFor({ place }) {
  const panel = html("div"), name = html("p");
  name.append(...all("svg, span", boxes[place].parentElement).map((part) => part.cloneNode(true)));
  panel.append(name, html("div", { class: "chart" }));
  return panel;
}

let drawnWidth;
function showAll() {
  showTables();
  showTradeOff();
  showProjections();
  if (data.limit) {
    drawRisk(byId("risk-each"), currentView(), chosenProcedures(), false);
    drawRisk(byId("risk-so-far"), currentView(), chosenProcedures(), true);
    showKey(byId("risk-each"), chosenProcedures());
  }
  drawnWidth = evidence.clientWidth;
}

function tickAll(checked) {
  for (const box of boxes) box.checked = checked;
  showAll();
}

// The charts are drawn again at the paper's width, so that their text keeps its size.
function setPrinting(isPrinting) {
  evidence.classList.toggle("paper", isPrinting);
  showAll();
}

const CHANGES = {
  view: showAll, procedures: showAll, across: showTradeOff, up: showTradeOff, unfished: showTradeOff,
  quantity: showProjections, mapped: showTables,
};
for (const [id, show] of Object.entries(CHANGES)) byId(id)?.addEventListener("change", show);
byId("all").addEventListener("click", () => tickAll(true));
byId("none").addEventListener("click", () => tickAll(false));
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
addEventListener("resize", () => evidence.clientWidth !== drawnWidth && showAll());

// Links and the keyboard's focus must stop short of the bar of controls, where it stays at the top.
const bar = evidence.querySelector(".controls");
const barHeight = () => (getComputedStyle(bar).position === "sticky" ? bar.offsetHeight : 0);
const noteBar = () => evidence.style.setProperty("--bar", `${barHeight()}px`);
addEventListener("resize", noteBar);
evidence.addEventListener("focusin", ({ target }) => {
  const hidden = bar.getBoundingClientRect().bottom + 8 - target.getBoundingClientRect().top;
  if (barHeight() && hidden > 0 && !bar.contains(target) && target.matches(":focus-visible")) scrollBy(0, -hidden);
});

document.documentElement.classList.add("interactive");
noteBar();
showAll();
