"use strict";
// The charts. Each takes a view of the data, and the chosen procedures as {style, found} pairs.

const data = JSON.parse(document.getElementById("data").textContent);
const INK = "#1f2933", GREY = "#66707a", LIMIT = { color: INK, width: 1, dash: "dash" };

// Plotly reads tags and formulas in its text, and users' names must stay text.
const plain = (text) => text.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const broken = (text, most) => text.match(new RegExp(`.{1,${most}}(?:\\s|$)|.{1,${most}}`, "gu")).map(plain).join("<br>");
const number = (value) => (value === null ? "" : value.toLocaleString("en", { maximumSignificantDigits: 3 }));
const tinted = (colour, opacity) => colour + Math.round(255 * opacity).toString(16).padStart(2, "0");
const marker = (style, size) => ({
  symbol: style.symbol, size, color: style.yardstick ? "#fff" : style.colour, line: { color: style.colour, width: 1.5 },
});
const levelLines = (levels, axis) => levels.map((level) => ({ type: "line", line: LIMIT, ...between(axis, level, level) }));
const between = (axis, from, to) =>
  axis === "x" ? { x0: from, x1: to, yref: "paper", y0: 0, y1: 1 } : { y0: from, y1: to, xref: "paper", x0: 0, x1: 1 };

function axis(title, room, more) {
  return {
    title: { text: broken(title, Math.max(20, Math.floor(room / 7))), standoff: 8, font: { size: 12 } },
    automargin: true, zeroline: false, showline: true, linecolor: GREY, gridcolor: "#e6e9ec", fixedrange: true,
    separatethousands: true, exponentformat: "none", ...more,
  };
}

const yearAxis = (title, years) =>
  axis(title, 300, { showgrid: false, tickformat: "d", ...(years.length < 8 ? { dtick: 1 } : {}) });

function plot(element, traces, layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK };
  const usual = {
    font, showlegend: false, margin: { l: 50, r: 14, t: 10, b: 40 }, hovermode: "closest", dragmode: false,
    hoverlabel: { bgcolor: "#fff", font, align: "left" }, width: element.clientWidth,
  };
  return Plotly.react(element, traces, { ...usual, ...layout }, { displayModeBar: false });
}

function padded(values) {
  const low = Math.min(...values), high = Math.max(...values), room = 0.07 * (high - low) || 0.5;
  return values.length ? [low - room, high + room] : [0, 1];
}

function nonDominated(points, signs) {
  const gains = (one, other) => signs.map((sign, i) => sign * (one[i] - other[i]));
  const beats = (one, other) => gains(one, other).every((g) => g >= 0) && gains(one, other).some((g) => g > 0);
  return points.filter((point) => !points.some((other) => beats(other, point))).sort((a, b) => a[0] - b[0]);
}

function errorBars([value, , , low, high], colour) {
  return { type: "data", symmetric: false, array: [high - value], arrayminus: [value - low], color: colour, width: 0, thickness: 1.3 };
}

function drawTradeOff(element, asked, across, up) {
  const chosen = asked.filter(({ found }) => [across, up].every((place) => found.statistics[place][0] !== null));
  const metrics = [data.statistics[across], data.statistics[up]];
  const rows = ({ found }) => [found.statistics[across], found.statistics[up]];
  const candidates = chosen.filter(({ style }) => !style.yardstick).map((each) => rows(each).map((row) => row[0]));
  const best = candidates.length > 1 ? nonDominated(candidates, metrics.map((metric) => metric.sign)) : [];
  const frontier = {
    x: best.map((point) => point[0]), y: best.map((point) => point[1]), mode: "lines+markers", hoverinfo: "skip",
    line: { color: GREY, width: 1 }, marker: { symbol: "circle-open", size: 22, color: GREY }, showlegend: false,
  };
  const points = chosen.map((each) => {
    const [x, y] = rows(each), { style } = each;
    const lines = [style.label, `${metrics[0].title}: ${x[5]}`, `${metrics[1].title}: ${y[5]}`];
    return {
      x: [x[0]], y: [y[0]], name: plain(style.short), mode: "markers", marker: marker(style, 11), hoverinfo: "text",
      hovertext: lines.map((line) => broken(line, 44)).join("<br>"),
      error_x: errorBars(x, style.colour), error_y: errorBars(y, style.colour),
    };
  });
  const ranges = metrics.map((metric, i) => padded([...metric.levels, ...chosen.flatMap((each) => rows(each)[i].slice(3, 5))]));
  const shapes = metrics.flatMap((metric, i) => [
    ...Object.entries(metric.bounds).map(([side, level]) => ({
      type: "rect", layer: "below", fillcolor: tinted("#d55e00", 0.07), line: { width: 0 },
      ...between("xy"[i], level, ranges[i][side === "at_most" ? 1 : 0]),
    })),
    ...levelLines(metric.levels, "xy"[i]),
  ]);
  const wide = matchMedia("(min-width: 800px)").matches, height = wide ? Math.max(460, 20 * chosen.length + 40) : 380;
  return plot(element, [frontier, ...points], {
    height, shapes, showlegend: wide, legend: { itemclick: false, itemdoubleclick: false },
    xaxis: axis(metrics[0].label, element.clientWidth - 100, { range: ranges[0] }),
    yaxis: axis(metrics[1].label, height - 80, { range: ranges[1] }),
  });
}

function fanTraces(years, fan, colour, firstRead = 0) {
  const band = (low, high, opacity) => ({
    x: [...years, ...[...years].reverse()], y: [...low, ...[...high].reverse()], mode: "none", fill: "toself",
    fillcolor: tinted(colour, opacity), hoverinfo: "skip",
  });
  const reading = (year, i) =>
    `${year}: ${number(fan[2][i])}` + (fan[0][i] < fan[4][i] ? `<br>95% from ${number(fan[0][i])} to ${number(fan[4][i])}` : "");
  const median = {
    x: years, y: fan[2], mode: "lines", line: { color: colour, width: 2 }, hovertext: years.map(reading),
    hoverinfo: years.map((_, i) => (i < firstRead ? "skip" : "text")),
  };
  return [band(fan[0], fan[4], 0.17), band(fan[1], fan[3], 0.3), median];
}

function drawProjection(element, view, { style, found }, place, top) {
  const { years, past, limits, label, yearLabel } = view.quantities[place];
  const singles = found.singles[place].map((y) => ({
    x: years, y, mode: "lines", line: { color: tinted(INK, 0.5), width: 0.7 }, hoverinfo: "skip",
  }));
  const fan = found.fans[place];
  const joined = past && [[past.years.at(-1), ...years], fan.map((row, i) => [past.fan[i].at(-1), ...row])];
  const fans = past
    ? [...fanTraces(past.years, past.fan, GREY), ...fanTraces(...joined, style.colour, 1)]
    : fanTraces(years, fan, style.colour);
  return plot(element, [...singles, ...fans], {
    height: 230, hovermode: "x", shapes: levelLines(limits, "y"),
    annotations: fan[2].every((value) => value === null)
      ? [{ text: "No such values", xref: "paper", yref: "paper", x: 0.5, y: 0.9, showarrow: false }]
      : [],
    xaxis: yearAxis(yearLabel, [...(past?.years ?? []), ...years]), yaxis: axis(label, 190, { range: [0, 1.05 * top || 1] }),
  });
}

function drawRisk(element, view, chosen, cumulative) {
  const years = view.riskYears[+cumulative], levels = data.limit.cumulative === cumulative ? data.limit.levels : [];
  const every = Math.max(Math.floor(years.length / 4), 1);
  const traces = chosen.map(({ style, found }) => {
    const [y, errors] = found.risk[+cumulative];
    const reading = (year, i) => `${broken(style.label, 44)}<br>${year}: ${number(y[i])} ± ${errors[i].toPrecision(1)}`;
    return {
      x: years, y, mode: "lines+markers", hoverinfo: "text", hovertext: years.map(reading), cliponaxis: false,
      line: { color: style.colour, width: 2, dash: style.yardstick ? "dot" : "solid" },
      marker: { ...marker(style, years.map((_, i) => ((years.length - 1 - i) % every ? 0 : 8))), opacity: 1 },
    };
  });
  const top = Math.max(0.02, ...levels, ...traces.flatMap((trace) => trace.y));
  return plot(element, traces, {
    height: 340, margin: { l: 50, r: 14, t: 34, b: 40 }, shapes: levelLines(levels, "y"),
    title: { text: cumulative ? `At least once since ${years[0]}` : "In each year", font: { size: 14 }, x: 0, xref: "paper" },
    xaxis: yearAxis(view.quantities[0].yearLabel, years),
    yaxis: axis(`Probability of ${data.limit.event}`, 270, { range: [0, 1.05 * top] }),
  });
}
