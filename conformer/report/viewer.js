// A molecule on a 2D canvas, painted from back to front. It needs no WebGL.
"use strict";

const ELEMENTS = {
  H: { radius: 0.2, colour: [236, 240, 245] },
  C: { radius: 0.34, colour: [139, 155, 176] },
  N: { radius: 0.34, colour: [74, 134, 255] },
  O: { radius: 0.34, colour: [255, 88, 84] },
  S: { radius: 0.44, colour: [247, 205, 70] },
};
const BACKGROUND = [15, 23, 38];
const TRACE_COLOURS = [[56, 208, 196], [176, 140, 255], [255, 160, 70]]; // From N to C terminus.
const HYDROGEN_BOND = { length: 2.5, cosine: Math.cos((120 * Math.PI) / 180), colour: [255, 224, 130] };
const BOND_WIDTH = 0.24;
const TRACE_WIDTH = 0.42;
const TRACE_STEPS = 10;

const minus = (a, b) => a.map((value, k) => value - b[k]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const mix = (a, b, share) => a.map((value, k) => value + (b[k] - value) * share);
const css = (colour, alpha = 1) => `rgba(${colour.map(Math.round)},${alpha})`;

// A Catmull-Rom curve through the points.
function spline(points, closed) {
  const count = points.length;
  const at = (i) => points[closed ? (i + count) % count : Math.max(0, Math.min(count - 1, i))];
  const curve = [];
  for (let step = 0; step <= (closed ? count : count - 1) * TRACE_STEPS; step++) {
    const i = Math.floor(step / TRACE_STEPS);
    const t = step / TRACE_STEPS - i;
    curve.push([0, 1, 2].map((k) => {
      const [a, b, c, d] = [i - 1, i, i + 1, i + 2].map((j) => at(j)[k]);
      return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)));
    }));
  }
  return curve;
}

class Viewer {
  // `molecule` has elements, labels, bonds, trace (the CA atoms) and cyclic.
  constructor(canvas, molecule, onHover) {
    this.canvas = canvas;
    this.molecule = molecule;
    this.options = { hydrogens: false, bridges: true, trace: true, overlay: false };
    const { elements, bonds } = molecule;
    const polar = (atom) => "NO".includes(elements[atom]);
    this.donors = bonds
      .flatMap(([a, b]) => [[a, b], [b, a]])
      .filter(([heavy, hydrogen]) => polar(heavy) && elements[hydrogen] === "H");
    this.polarHydrogens = new Set(this.donors.map(([, hydrogen]) => hydrogen));
    this.acceptors = elements.flatMap((element, atom) => (element === "O" ? [atom] : []));
    this.home();
    this.listen(onHover);
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  // Show one structure, with `others` as faint backbones where the overlay is on.
  show(positions, others) {
    const { trace, cyclic } = this.molecule;
    const backbone = (structure) => spline(trace.map((atom) => structure[atom]), cyclic);
    this.positions = positions;
    this.curve = backbone(positions);
    this.otherCurves = others.map(backbone);
    this.bridges = this.hydrogenBonds();
    // The frame only grows, so that conformers can be compared at one scale.
    const reach = (axis) => Math.max(...positions.map((p) => Math.abs(p[axis]))) + 1;
    this.extent = [0, 1, 2].map((axis) => Math.max(reach(axis), this.extent?.[axis] ?? 0));
    this.draw();
  }

  home() {
    this.rotation = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
    this.zoom = 1;
  }

  // Turn about the screen's vertical and horizontal axes, in radians.
  turn(across, down) {
    const spin = (u, v, angle) => [
      u.map((value, k) => value * Math.cos(angle) + v[k] * Math.sin(angle)),
      v.map((value, k) => value * Math.cos(angle) - u[k] * Math.sin(angle)),
    ];
    let [x, y, z] = this.rotation;
    [x, z] = spin(x, z, across);
    [y, z] = spin(y, z, -down);
    this.rotation = [x, y, z];
    this.draw();
  }

  magnify(factor) {
    this.zoom = Math.max(0.3, Math.min(12, this.zoom * factor));
    this.draw();
  }

  listen(onHover) {
    const canvas = this.canvas;
    let last = null;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      last = event;
    });
    canvas.addEventListener("lostpointercapture", () => (last = null));
    canvas.addEventListener("pointerleave", () => onHover(""));
    canvas.addEventListener("pointermove", (event) => {
      if (!last) return onHover(this.labelAt(event.offsetX, event.offsetY));
      this.turn((event.clientX - last.clientX) / 120, (event.clientY - last.clientY) / 120);
      last = event;
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.magnify(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 400, 0.2)));
    }, { passive: false });
    canvas.addEventListener("dblclick", () => {
      this.home();
      this.draw();
    });
    const keys = {
      ArrowLeft: () => this.turn(-0.15, 0),
      ArrowRight: () => this.turn(0.15, 0),
      ArrowUp: () => this.turn(0, -0.15),
      ArrowDown: () => this.turn(0, 0.15),
      "+": () => this.magnify(1.15),
      "-": () => this.magnify(1 / 1.15),
    };
    canvas.addEventListener("keydown", (event) => {
      if (!(event.key in keys) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      keys[event.key]();
    });
  }

  hydrogenBonds() {
    const at = this.positions;
    return this.donors.flatMap(([donor, hydrogen]) => {
      const back = minus(at[donor], at[hydrogen]);
      return this.acceptors
        .filter((acceptor) => {
          const ahead = minus(at[acceptor], at[hydrogen]);
          const length = Math.hypot(...ahead);
          const cosine = dot(back, ahead) / (length * Math.hypot(...back));
          return length < HYDROGEN_BOND.length && cosine < HYDROGEN_BOND.cosine;
        })
        .map((acceptor) => [hydrogen, acceptor]);
    });
  }

  visible(atom) {
    return this.options.hydrogens || this.molecule.elements[atom] !== "H" || this.polarHydrogens.has(atom);
  }

  // Return a point's place on the canvas, its depth, and the pixels of one angstrom there.
  project(point) {
    const [x, y, z] = this.rotation.map((row) => dot(row, point));
    const size = this.scale / (1 - z / (6 * Math.max(...this.extent)));
    return { x: this.width / 2 + x * size, y: this.height / 2 - y * size, z, size };
  }

  labelAt(x, y) {
    const [nearest] = this.positions
      .map((point, atom) => ({ atom, ...this.project(point) }))
      .filter((p) => this.visible(p.atom) && Math.hypot(p.x - x, p.y - y) < 0.45 * p.size)
      .sort((a, b) => b.z - a.z);
    return nearest ? this.molecule.labels[nearest.atom] : "";
  }

  draw() {
    if (!this.positions) return;
    const { canvas, options, molecule } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    this.scale = 0.44 * this.zoom * Math.min(this.width / this.extent[0], this.height / this.extent[1]);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);

    const depths = this.positions.map((point) => this.project(point).z);
    const [back, front] = [Math.min(...depths), Math.max(...depths)];
    const fog = (colour, z) => mix(colour, BACKGROUND, 0.6 * Math.max(0, (front - z) / (front - back + 3)));
    const stroke = (points, width, style, cap = "round") => {
      pen.beginPath();
      for (const { x, y } of points) pen.lineTo(x, y);
      Object.assign(pen, { lineWidth: width, strokeStyle: style, lineCap: cap });
      pen.stroke();
    };
    const shapes = [];
    const rod = (from, to, width, colour, cap) => {
      const ends = [this.project(from), this.project(to)];
      const z = (ends[0].z + ends[1].z) / 2;
      shapes.push({ z, paint: () => stroke(ends, width * ends[0].size, css(fog(colour, z)), cap) });
    };
    const ball = (point, { radius, colour }) => {
      const { x, y, z, size } = this.project(point);
      const r = radius * size;
      const paint = () => {
        const shade = pen.createRadialGradient(x - 0.35 * r, y - 0.35 * r, 0.05 * r, x, y, r);
        shade.addColorStop(0, css(fog(mix(colour, [255, 255, 255], 0.7), z)));
        shade.addColorStop(0.5, css(fog(colour, z)));
        shade.addColorStop(1, css(fog(mix(colour, BACKGROUND, 0.45), z)));
        pen.beginPath();
        pen.arc(x, y, r, 0, 2 * Math.PI);
        pen.fillStyle = shade;
        pen.fill();
      };
      shapes.push({ z, paint });
    };

    const at = this.positions;
    const style = (atom) => ELEMENTS[molecule.elements[atom]] ?? ELEMENTS.C;
    at.forEach((point, atom) => this.visible(atom) && ball(point, style(atom)));
    for (const [a, b] of molecule.bonds) {
      if (!this.visible(a) || !this.visible(b)) continue;
      const length = Math.hypot(...minus(at[a], at[b]));
      for (const [from, to] of [[a, b], [b, a]]) {
        // Each half starts at its ball's surface, so that it does not paint over the ball.
        const start = mix(at[from], at[to], style(from).radius / length);
        rod(start, mix(at[from], at[to], 0.5), BOND_WIDTH, mix(style(from).colour, BACKGROUND, 0.15));
      }
    }
    for (const [hydrogen, acceptor] of options.bridges ? this.bridges : []) {
      for (const share of [0.18, 0.34, 0.5, 0.66]) {
        const [from, to] = [share, share + 0.07].map((t) => mix(at[hydrogen], at[acceptor], t));
        rod(from, to, 0.09, HYDROGEN_BOND.colour);
      }
    }
    for (let i = 1; options.trace && i < this.curve.length; i++) {
      const along = (i / this.curve.length) * (TRACE_COLOURS.length - 1);
      const stop = Math.floor(along);
      const colour = mix(TRACE_COLOURS[stop], TRACE_COLOURS[stop + 1], along - stop);
      rod(this.curve[i - 1], this.curve[i], TRACE_WIDTH, colour);
    }
    for (const curve of options.overlay ? this.otherCurves : []) {
      stroke(curve.map((point) => this.project(point)), 0.1 * this.scale, css([170, 195, 235], 0.28));
    }
    for (const shape of shapes.sort((a, b) => a.z - b.z)) shape.paint();
  }
}
