"use strict";
// A panel in SVG: its axes, the marks that go on it, and reading its values by pointer, touch or keys.

const INK = "#1f2933", GREY = "#66707a", FONT_SIZE = 12;
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT_SIZE}px ${getComputedStyle(document.body).fontFamily}`;
const textWidth = (text) => ruler.measureText(text).width;
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

// Elements take users' names only as text.
function filled(element, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}
const html = (tag, attributes = {}, text = "") => filled(document.createElement(tag), attributes, text);
const svg = (tag, attributes = {}, text = "") => filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, text);

function tickText(value, isYear) {
  const notation = Math.abs(value) >= 1e6 ? "compact" : "standard";
  return isYear ? String(value) : value.toLocaleString("en", { maximumSignificantDigits: 8, notation }).replace("-", "−");
}

// The closest round values that leave each of them the room that it needs, in pixels.
function ticksOf({ range: [low, high], isYear }, pixels, room) {
  for (let power = Math.floor(Math.log10((high - low) / 10)); ; power++) {
    for (const step of [1, 2, 5].map((each) => each * 10 ** power)) {
      const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
      const ticks = Array.from({ length: count }, (_, i) => (first + i) * step + 0).map((value) => ({ value, text: tickText(value, isYear) }));
      const fits = ticks.every(({ text }) => (pixels * step) / (high - low) >= room(text));
      if (count < 2 || (fits && count <= 10 && !(isYear && step < 1))) return ticks;
    }
  }
}

class Plot {
  // `across` and `up` each have a `label` and a `range`. The plot replaces what `element` held.
  constructor(element, height, across, up) {
    const width = Math.max(element.clientWidth, 200);
    Object.assign(this, { element, across, up, top: 10, bottom: height - 22, right: width - 18 });
    const levels = ticksOf(up, this.bottom - this.top, () => 30);
    this.left = Math.max(20, ...levels.map(({ text }) => textWidth(text))) + 12;
    const label = `${up.label} by ${across.label}. The arrow keys read its values.`;
    this.svg = svg("svg", { viewBox: `0 0 ${width} ${height}`, tabindex: 0, role: "application", "aria-label": label, "font-size": FONT_SIZE });
    element.replaceChildren(html("p", { class: "axis" }, up.label), this.svg, html("p", { class: "axis across" }, across.label));
    for (const { value, text } of levels) {
      this.line(across.range, [value, value], { stroke: "#e6e9ec" });
      this.add("text", { class: "tick y", x: this.left - 8, y: this.y(value), dy: "0.35em", "text-anchor": "end" }, text);
    }
    for (const { value, text } of ticksOf(across, this.right - this.left, (each) => textWidth(each) + 20)) {
      this.add("path", { d: `M${this.x(value)} ${this.bottom}v4`, stroke: GREY });
      this.add("text", { class: "tick x", x: this.x(value), y: this.bottom + 18, "text-anchor": "middle" }, text);
    }
    this.add("path", { class: "frame", d: `M${this.left} ${this.top}V${this.bottom}H${this.right}`, stroke: GREY, fill: "none" });
  }

  x(value) {
    const [low, high] = this.across.range;
    return this.left + ((value - low) / (high - low)) * (this.right - this.left);
  }

  y(value) {
    const [low, high] = this.up.range;
    return this.bottom - ((value - low) / (high - low)) * (this.bottom - this.top);
  }

  add(tag, attributes, text) {
    return this.svg.appendChild(svg(tag, attributes, text));
  }

  // A null leaves a gap. A value between two gaps shows as a dot.
  line(xs, ys, attributes) {
    const step = (y, i) => (y === null ? "" : `${i && ys[i - 1] !== null ? "L" : "M"}${this.x(xs[i]).toFixed(2)} ${this.y(y).toFixed(2)}h0`);
    const ends = attributes["stroke-dasharray"] ? "butt" : "round";
    this.add("path", { d: ys.map(step).join(""), fill: "none", "stroke-linecap": ends, "stroke-linejoin": "round", ...attributes });
  }

  band(xs, lows, highs, fill, opacity) {
    const edge = (ys) => ys.flatMap((y, i) => (y === null ? [] : `${this.x(xs[i]).toFixed(2)},${this.y(y).toFixed(2)}`));
    this.add("polygon", { points: [...edge(lows), ...edge(highs).reverse()].join(" "), fill, opacity });
  }

  // A dashed line at a level of the axis "x" or "y".
  limit(axis, level) {
    const ends = axis === "x" ? [[level, level], this.up.range] : [this.across.range, [level, level]];
    this.line(...ends, { class: "limit", stroke: INK, "stroke-dasharray": "6 4" });
  }

  marker(x, y, style, size) {
    const transform = `translate(${this.x(x)} ${this.y(y)}) scale(${size})`;
    this.add("path", { class: "marker", d: style.path, transform, fill: style.yardstick ? "#fff" : style.colour, stroke: style.colour, "stroke-width": 1.3 });
  }

  // `series` holds lists of {x, y, text}. Left and right move along a list, and up and down between lists.
  readable(series) {
    const lists = series.filter((list) => list.length);
    if (!lists.length) return;
    const box = this.element.appendChild(html("div", { class: "reading", role: "status" }));
    const ring = this.add("circle", { class: "cursor", r: 7, fill: "none", stroke: INK, "stroke-width": 2, visibility: "hidden" });
    let row = 0, place = 0;
    const hide = () => {
      box.textContent = "";
      ring.setAttribute("visibility", "hidden");
    };
    const show = (wantedRow, wantedPlace) => {
      row = clamp(wantedRow, 0, lists.length - 1);
      place = clamp(wantedPlace, 0, lists[row].length - 1);
      const { x, y, text } = lists[row][place];
      filled(ring, { cx: this.x(x), cy: this.y(y), visibility: "visible" }, "");
      box.textContent = text;
      box.style.left = 0; // so that it is measured with the whole width to wrap in
      const chart = this.element.getBoundingClientRect(), at = ring.getBoundingClientRect();
      const above = at.top - chart.top - box.offsetHeight - 6;
      box.style.top = `${above >= 0 ? above : at.bottom - chart.top + 6}px`;
      box.style.left = `${clamp(at.left - chart.left - box.offsetWidth / 2, 0, chart.width - box.offsetWidth)}px`;
    };
    const showNearest = (event) => {
      const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
      const distances = lists.flatMap((list, i) => list.map(({ x, y }, j) => [Math.hypot(this.x(x) - at.x, this.y(y) - at.y), i, j]));
      show(...distances.reduce((best, each) => (each[0] < best[0] ? each : best)).slice(1));
    };
    const moves = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0], Home: [0, -Infinity], End: [0, Infinity] };
    const listeners = {
      pointerdown: showNearest,
      pointermove: showNearest,
      pointerleave: (event) => event.pointerType === "mouse" && hide(),
      focus: () => show(row, place),
      blur: hide,
      keydown: (event) => {
        if (event.key === "Escape") hide();
        if (!(event.key in moves)) return;
        event.preventDefault();
        const [down, along] = moves[event.key];
        show(row + down, place + along + (lists.length > 1 ? 0 : down));
      },
    };
    for (const [name, listener] of Object.entries(listeners)) this.svg.addEventListener(name, listener);
  }
}
