// Draws the plots and bars that charts.py describes, as SVG.
"use strict";

const FRAME = { width: 340, height: 290, left: 56, right: 16, top: 10, bottom: 44 };

function formatNumber(value, decimals) {
  return value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

function addShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return parent.appendChild(shape);
}

function ticksOf({ limits: [low, high], ticks }) {
  if (ticks) return ticks;
  const rough = (high - low) / 6;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function drawPlot(svg, legend, { x, y, series }) {
  const [left, right] = [FRAME.left, FRAME.width - FRAME.right];
  const [top, bottom] = [FRAME.top, FRAME.height - FRAME.bottom];
  const scale = ([low, high], from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);
  const [across, up] = [scale(x.limits, left, right), scale(y.limits, bottom, top)];
  const tickText = (value) => value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 6 });
  for (const tick of ticksOf(x)) {
    addShape(svg, "path", { class: "grid", d: `M${across(tick)} ${top}V${bottom}` });
    addShape(svg, "text", { x: across(tick), y: bottom + 14 }, tickText(tick));
  }
  for (const tick of ticksOf(y)) {
    addShape(svg, "path", { class: "grid", d: `M${left} ${up(tick)}H${right}` });
    addShape(svg, "text", { class: "end", x: left - 7, y: up(tick) }, tickText(tick));
  }
  addShape(svg, "text", { x: (left + right) / 2, y: bottom + 34 }, x.label);
  addShape(svg, "text", { transform: `translate(9 ${(top + bottom) / 2}) rotate(-90)` }, y.label);
  for (const { label, mark, colour, x: xs, y: ys } of series) {
    const d = xs.map((value, i) => {
      const [u, v] = [across(value).toFixed(1), Math.max(top, up(ys[i])).toFixed(1)];
      if (mark !== "steps") return `M${u} ${v}h0.01`;
      // A level above the frame is not drawn: the line enters from the top.
      return i && up(ys[i - 1]) >= top ? `H${u}V${v}` : `M${u} ${i ? top : v}V${v}`;
    });
    addShape(svg, "path", { class: mark, stroke: colour, d: d.join("") });
    const key = legend.appendChild(document.createElement("span"));
    key.style.setProperty("--key", colour);
    key.textContent = label;
  }
}

function drawBars(svg, { unit, values, decimals }, [positive, negative]) {
  const entries = Object.entries(values);
  const [low, high] = [Math.min, Math.max].map((extreme) => extreme(0, ...Object.values(values)));
  const [left, right] = [112, FRAME.width - 66];
  const across = (value) => left + ((value - low) / (high - low || 1)) * (right - left);
  const height = FRAME.height - FRAME.bottom;
  const pitch = height / entries.length;
  const thickness = Math.min(0.62 * pitch, 34);
  entries.forEach(([name, value], i) => {
    const y = FRAME.top + (i + 0.5) * pitch;
    addShape(svg, "text", { class: "end", x: left - 10, y }, name);
    addShape(svg, "rect", {
      x: across(Math.min(value, 0)), y: y - thickness / 2, rx: 2,
      width: Math.abs(across(value) - across(0)), height: thickness,
      fill: value < 0 ? negative : positive,
    });
    addShape(svg, "text", { class: "end value", x: FRAME.width - 2, y }, formatNumber(value, decimals));
  });
  addShape(svg, "path", { class: "grid", d: `M${across(0)} ${FRAME.top}v${height}` });
  addShape(svg, "text", { x: (left + right) / 2, y: height + 34 }, unit);
}

function drawChart(figure, chart, barColours) {
  const [svg, legend] = [figure.querySelector("svg"), figure.querySelector(".legend")];
  figure.querySelector("h2").textContent = chart.title;
  svg.setAttribute("viewBox", `0 0 ${FRAME.width} ${FRAME.height}`);
  svg.setAttribute("aria-label", chart.title);
  svg.replaceChildren();
  legend.replaceChildren();
  if (chart.series) drawPlot(svg, legend, chart);
  else drawBars(svg, chart, barColours);
}
