// Links the table of conformers to the viewer and the charts.
"use strict";

const OVERLAID = 20;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const packed = new DataView(Uint8Array.from(atob(data.coordinates), (c) => c.charCodeAt(0)).buffer);
const rows = [...byId("conformers").tBodies[0].rows];
const viewer = new Viewer(byId("viewer"), data.molecule, (label) => (byId("atom").textContent = label));
const draw = (name, changes) => drawChart(byId(name), { ...data.charts[name], ...changes }, data.barColours);

function structure(index) {
  const { elements } = data.molecule;
  const read = (atom, axis) => packed.getInt16(2 * (3 * (index * elements.length + atom) + axis), true);
  return elements.map((_, atom) => [0, 1, 2].map((axis) => read(atom, axis) * data.resolution));
}

const lowest = rows.slice(0, OVERLAID).map((_, index) => structure(index));

function select(index) {
  const { caption, terms, angles: [phi, psi] } = data.conformers[index];
  const label = `conformer ${index + 1}`;
  rows.forEach((row, i) => {
    row.setAttribute("aria-selected", i === index);
    row.tabIndex = i === index ? 0 : -1;
  });
  byId("caption").textContent = caption;
  viewer.show(structure(index), lowest);
  const [ensemble, chosen] = data.charts.ramachandran.series;
  draw("ramachandran", { series: [ensemble, { ...chosen, label, x: phi, y: psi }] });
  draw("terms", { title: `${data.charts.terms.title}, ${label}`, values: terms });
}

rows.forEach((row, index) => {
  row.addEventListener("click", () => select(index));
  row.addEventListener("keydown", (event) => {
    const next = index + { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!rows[next]) return;
    event.preventDefault();
    select(next);
    rows[next].focus();
  });
});

for (const box of document.querySelectorAll("#options input")) {
  box.checked = viewer.options[box.name];
  box.addEventListener("change", () => {
    viewer.options[box.name] = box.checked;
    viewer.draw();
  });
}

draw("convergence");
draw("gate");
select(0);
