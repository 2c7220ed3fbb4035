// A rotatable picture of scans, in templates/viewer.html. Its views come from report.page.Page.view_data.

const GREY = "#c9ced6";
const BACKDROP_POINTS = 6000; // of the scans behind a graph

class Viewer {
  constructor(root) {
    this.root = root;
    this.scene = root.querySelector(".scene");
    this.switch = root.querySelector(".switch");
    this.legend = root.querySelector(".legend");
    this.subject = 0; // the camera stays put while this does
    this.chosenTitle = null;
  }

  // Offers `views` of one subject, starting with the kind that the reader chose last, or else the last one.
  show(views, note = "") {
    this.subject += 1;
    this.views = views;
    this.note = note;
    this.hiddenNames = new Set();
    this.root.classList.toggle("empty", views.length === 0);
    this.root.querySelector(".note").textContent = note;
    const buttons = views.map((view) => {
      const button = element("button", {}, view.title);
      button.onclick = () => {
        this.chosenTitle = view.title;
        this.open(view, button);
      };
      return button;
    });
    this.switch.replaceChildren(...buttons);
    const chosen = views.findIndex((view) => view.title === this.chosenTitle);
    if (views.length) this.open(views.at(chosen), buttons.at(chosen));
  }

  open(view, button, highlighted = null) {
    this.view = view;
    this.highlighted = highlighted;
    press(this.switch, button);
    this.legend.replaceChildren(...[...(view.lines ?? []), ...view.layers].map((part) => this.legendEntry(part)));
    this.root.querySelector(".note").textContent = `${view.note} ${this.note}`.trim();
    this.drawSoon();
  }

  // Greys every layer but the named one, in whichever view holds it. Choosing a view ends that.
  highlight(name) {
    const holds = (view) => view?.layers.some((layer) => layer.name === name);
    const view = [this.view, ...this.views].find(holds) ?? this.view;
    if (view) this.open(view, this.switch.children[this.views.indexOf(view)], holds(view) ? name : null);
  }

  legendEntry({ name, colour }) {
    const box = element("input", { type: "checkbox", checked: !this.hiddenNames.has(name) });
    box.style.accentColor = colour;
    box.onchange = () => {
      this.hiddenNames[box.checked ? "delete" : "add"](name);
      this.drawSoon();
    };
    return element("label", {}, box, name);
  }

  // The text is painted first, and a key held down in a table draws only where it stops.
  drawSoon() {
    this.root.setAttribute("aria-busy", true);
    clearTimeout(this.timer);
    const timer = setTimeout(async () => {
      await plotlyReady;
      await this.draw();
      if (this.timer === timer) this.root.removeAttribute("aria-busy");
    }, 50);
    this.timer = timer;
  }

  draw() {
    const isShown = ({ name }) => !this.hiddenNames.has(name);
    const clouds = this.view.layers.map(layerPoints);
    const count = clouds.reduce((sum, cloud) => sum + cloud.x.length, 0);
    const size = Math.min(3, Math.max(1.2, 200 / Math.sqrt(count)));
    const { layers, nodes, lines = [] } = this.view;
    const colourOf = ({ name, colour }) => ([null, name].includes(this.highlighted) ? colour : GREY);
    const byColour = new Map(); // a trace for each of a thousand scans would take minutes
    for (const [at, layer] of layers.entries()) {
      const colour = nodes ? GREY : colourOf(layer);
      const cloud = nodes ? thinned(clouds[at], Math.ceil(count / BACKDROP_POINTS)) : clouds[at];
      if (isShown(layer)) byColour.set(colour, [...(byColour.get(colour) ?? []), cloud]);
    }
    const traces = [...byColour].map(([colour, parts]) => pointsTrace(parts, colour, size));
    traces.push(...lines.filter(isShown).map(linesTrace));
    if (nodes) traces.push(nodesTrace(nodes, layers.map(colourOf)));
    if (!traces.length) traces.push(pointsTrace([], GREY, size)); // or Plotly would draw flat axes
    const layout = {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      uirevision: this.subject,
      scene: sceneLayout(clouds, this.view.elevation),
    };
    // uirevision keeps the reader's turn, but misses the last step of a zoom.
    const camera = this.scene._fullLayout?.scene?._scene?.getCamera?.();
    if (camera && this.scene.layout.uirevision === this.subject) layout.scene.camera = camera;
    const buttons = ["tableRotation", "orbitRotation", "pan3d", "resetCameraLastSave3d", "toImage"];
    return Plotly.react(this.scene, traces, layout, plotConfig(buttons));
  }
}

function layerPoints({ scan, matrix }) {
  const { width, grid } = readBlock(scan);
  const bytes = Uint8Array.from(atob(grid), (character) => character.charCodeAt(0));
  const cells = width === 1 ? bytes : new Uint16Array(bytes.buffer);
  const [x, y, z] = [0, 4, 8].map((row) => {
    const [a, b, c, shift] = matrix.slice(row, row + 4);
    const place = (_, i) => a * cells[3 * i] + b * cells[3 * i + 1] + c * cells[3 * i + 2] + shift;
    return Float32Array.from({ length: cells.length / 3 }, place);
  });
  return { x, y, z };
}

function pointsTrace(clouds, colour, size) {
  const [x, y, z] = ["x", "y", "z"].map((axis) => Float32Array.from(clouds.flatMap((cloud) => [...cloud[axis]])));
  // Lighter below and darker above: in flat colour a cloud is only a silhouette.
  const colorscale = [[0, mix(colour, 255, 0.3)], [0.4, colour], [1, mix(colour, 0, 0.4)]];
  const marker = { color: z, colorscale, size, line: { width: 0 } };
  return { type: "scatter3d", mode: "markers", hoverinfo: "skip", x, y, z, marker };
}

function thinned(cloud, step) {
  const [x, y, z] = ["x", "y", "z"].map((axis) => cloud[axis].filter((_, i) => i % step === 0));
  return { x, y, z };
}

function nodesTrace(nodes, colours) {
  const [x, y, z] = [0, 1, 2].map((axis) => nodes.map((node) => node[axis]));
  return { type: "scatter3d", mode: "markers", hoverinfo: "skip", x, y, z, marker: { color: colours, size: 6 } };
}

function linesTrace({ ends, colour }) {
  const [x, y, z] = [0, 1, 2].map((axis) => ends.flatMap(([from, to]) => [from[axis], to[axis], null]));
  return { type: "scatter3d", mode: "lines", hoverinfo: "skip", x, y, z, line: { color: colour, width: 3 } };
}

function mix(hex, grey, share) {
  const channels = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return `rgb(${channels.map((value) => Math.round(value + share * (grey - value)))})`;
}

// Equal scales on all axes, in a box about the origin that holds every point.
function sceneLayout(clouds, elevation) {
  const distance = 2;
  const scene = {
    aspectmode: "manual",
    aspectratio: {},
    dragmode: "turntable",
    hovermode: false,
    camera: {
      eye: { x: 0, y: -distance * Math.cos(elevation), z: distance * Math.sin(elevation) },
      center: { x: 0, y: 0, z: -0.1 }, // perspective enlarges the near, lower side
    },
  };
  for (const axis of ["x", "y", "z"]) {
    const farthest = (cloud) => cloud[axis].reduce((most, value) => Math.max(most, Math.abs(value)), 1);
    const reach = 1.01 * Math.max(...clouds.map(farthest));
    scene[`${axis}axis`] = { visible: false, range: [-reach, reach] };
    scene.aspectratio[axis] = 2 * reach;
  }
  return scene;
}
