// The charts. Each takes the chosen procedures as {style, found} pairs. pages/chart_data.py makes the data.

const data = JSON.parse(document.getElementById("data").textContent);
const MOST_NAMED = 10; // points that are named in the chart as well as in the key
const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const highest = (values) => values.reduce((most, each) => Math.max(most, each), 0);

const yearAxis = (label, years) => ({
  label, isYear: true, range: years.length > 1 ? [years[0], years.at(-1)] : [years[0] - 1, years[0] + 1],
});

// With a margin, but not below zero unless a value is, and not above one for a share.
function rangeOf(values, isShare) {
  if (!values.length) return [0, 1];
  const low = Math.min(...values), high = Math.max(...values);
  const margin = high - low > 1e-6 * Math.abs(high) ? 0.07 * (high - low) : 0.05 * Math.abs(high) || 0.5;
  return [Math.max(low - margin, low < 0 ? -Infinity : 0), Math.min(high + margin, isShare && high <= 1 ? 1 : Infinity)];
}

function nonDominated(points, signs) {
  const gains = (one, other) => signs.map((sign, i) => sign * (one[i] - other[i]));
  const beats = (one, other) => gains(one, other).every((g) => g >= 0) && gains(one, other).some((g) => g > 0);
  return points.filter((point) => !points.some((other) => beats(other, point))).sort((a, b) => a[0] - b[0]);
}

function drawTradeOff(element, chosen, across, up) {
  const metrics = [data.statistics[across], data.statistics[up]];
  const points = chosen
    .map(({ style, found }) => ({ style, x: found.statistics[across], y: found.statistics[up] }))
    .filter(({ x, y }) => x && y);
  const axes = metrics.map(({ label, levels, isShare }, i) => {
    const ends = points.map((point) => point["xy"[i]]).flatMap(({ low, high }) => [low, high]);
    return { label, range: rangeOf([...levels, ...ends], isShare) };
  });
  const plot = new Plot(element, element.clientWidth > 600 ? 420 : 340, ...axes);
  metrics.forEach((metric, i) => {
    for (const [side, level] of Object.entries(metric.bounds)) {
      const [xs, ys] = axes.map(({ range }, j) => (i === j ? [level, range[side === "at_most" ? 1 : 0]] : range));
      plot.band(xs, [ys[0], ys[0]], [ys[1], ys[1]], "#d55e00", 0.07);
    }
    for (const level of metric.levels) plot.limit("xy"[i], level);
  });
  const candidates = points.filter(({ style }) => !style.yardstick).map(({ x, y }) => [x.value, y.value]);
  const best = candidates.length > 1 ? nonDominated(candidates, metrics.map(({ sign }) => sign)) : [];
  plot.line(best.map(([x]) => x), best.map(([, y]) => y), { stroke: GREY });
  for (const [x, y] of best) plot.add("circle", { class: "ring", cx: plot.x(x), cy: plot.y(y), r: 11, fill: "none", stroke: GREY });
  for (const { style, x, y } of points) {
    const bars = [[x.low, x.high, null, x.value, x.value], [y.value, y.value, null, y.low, y.high]];
    plot.line(...bars, { stroke: style.colour, "stroke-width": 1.3 });
  }
  for (const { style, x, y } of points) plot.marker(x.value, y.value, style, 1.1);
  if (points.length <= MOST_NAMED) namePoints(plot, points);
  const reading = ({ style, x, y }) => ({
    x: x.value, y: y.value, text: `${style.label}\n${metrics[0].title}: ${x.text}\n${metrics[1].title}: ${y.text}`,
  });
  plot.readable([points.map(reading).sort((a, b) => a.x - b.x)]);
}

// Each name goes by its point, over no other point or name. The key has any that find no room.
function namePoints(plot, points) {
  const centres = points.map(({ x, y }) => [plot.x(x.value), plot.y(y.value)]);
  const taken = centres.map(([x, y]) => ({ left: x - 7, right: x + 7, top: y - 7, bottom: y + 7 }));
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const inside = (box) => box.left > plot.left && box.right < plot.right && box.top > plot.top && box.bottom < plot.bottom;
  points.forEach(({ style }, i) => {
    const [x, y] = centres[i], width = textWidth(style.short);
    const boxes = [x + 10, x - 10 - width].flatMap((left) => [y - 22, y + 7].map((top) => ({ left, right: left + width, top, bottom: top + 15 })));
    const free = boxes.find((box) => inside(box) && !taken.some((other) => overlap(box, other)));
    if (!free) return;
    taken.push(free);
    plot.add("text", { class: "named", x: free.left, y: free.bottom - 3 }, style.short);
  });
}

function drawFan(plot, years, [lowest, low, median, high, most], colour) {
  plot.band(years, lowest, most, colour, 0.17);
  plot.band(years, low, high, colour, 0.3);
  plot.line(years, median, { class: "median", stroke: colour, "stroke-width": years.length > 1 ? 2 : 6 });
}

function fanReadings(years, [lowest, , median, , most]) {
  const spread = (i) => (lowest[i] < most[i] ? `\n95% from ${number(lowest[i])} to ${number(most[i])}` : "");
  return years.flatMap((x, i) => (median[i] === null ? [] : { x, y: median[i], text: `${x}: ${number(median[i])}${spread(i)}` }));
}

// A panel for each procedure, all on one scale.
function drawProjections(elements, view, chosen, place) {
  const { years, past, limits, label, yearLabel } = view.quantities[place];
  const drawn = chosen.flatMap(({ found }) => [found.fans[place][4], ...found.singles[place]]);
  const up = { label, range: [0, 1.05 * highest([limits, past?.fan[4] ?? [], ...drawn].flat()) || 1] };
  chosen.forEach(({ style, found }, i) => {
    const plot = new Plot(elements[i], 190, yearAxis(yearLabel, [...(past?.years ?? []), ...years]), up), fan = found.fans[place];
    for (const single of found.singles[place]) plot.line(years, single, { class: "single", stroke: INK, "stroke-width": 0.7, opacity: 0.5 });
    if (past) drawFan(plot, past.years, past.fan, GREY);
    if (fan[2].every((value) => value === null)) plot.add("text", { x: plot.right, y: plot.top + 12, "text-anchor": "end" }, "No such values");
    else if (past) drawFan(plot, [past.years.at(-1), ...years], fan.map((row, j) => [past.fan[j].at(-1), ...row]), style.colour);
    else drawFan(plot, years, fan, style.colour);
    for (const level of limits) plot.limit("y", level);
    plot.readable([[...(past ? fanReadings(past.years, past.fan) : []), ...fanReadings(years, fan)]]);
  });
}

function drawRisk(element, view, chosen, cumulative) {
  const years = view.riskYears[+cumulative], levels = data.limit.cumulative === cumulative ? data.limit.levels : [];
  const lines = chosen.map(({ style, found }) => ({ style, ...found.risk[+cumulative] }));
  const top = Math.min(1.05 * highest([0.02, ...levels, ...lines.flatMap(({ values }) => values)]), 1);
  const label = `Probability of ${data.limit.event}, ${cumulative ? `at least once since ${years[0]}` : "in each year"}`;
  const plot = new Plot(element, 280, yearAxis(view.quantities[0].yearLabel, years), { label, range: [0, top] });
  const every = Math.max(Math.floor(years.length / 4), 1);
  for (const level of levels) plot.limit("y", level);
  for (const { style, values } of lines) {
    plot.line(years, values, { stroke: style.colour, "stroke-width": 2, ...(style.yardstick ? { "stroke-dasharray": "2 3" } : {}) });
    for (let i = (years.length - 1) % every; i < years.length; i += every) plot.marker(years[i], values[i], style, 0.8);
  }
  plot.readable(lines.map(({ style, values, texts }) => years.map((x, i) => ({ x, y: values[i], text: `${style.label}\n${x}: ${texts[i]}` }))));
}
