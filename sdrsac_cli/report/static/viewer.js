// A rotatable picture of scans, in templates/viewer.html. Its views come from report.page.Page.view_data.

const BACKDROP_POINTS = 6000; // of the scans behind a graph

class Viewer {
  constructor(root) {
    this.root = root;
    this.scene = root.querySelector(".scene");
    this.switch = root.querySelector(".switch");
    this.legend = root.querySelector(".legend");
    this.subject = 0; // the camera stays put while this does
    this.chosenTitle = null;
    this.section = null; // a page may attach one, which then cuts whatever is shown
    this.colouring = root.querySelector(".colouring");
    this.limit = this.colouring.querySelector("input");
    this.limit.onchange = () => this.drawSoon();
  }

  // Turns to another subject.
  show(views, note = "") {
    this.subject += 1;
    this.note = note;
    this.hiddenNames = new Set();
    this.offer(views);
  }

  // Offers `views` of the subject, starting with the kind that the reader chose last, or else the last one.
  offer(views) {
    this.views = views;
    this.root.classList.toggle("empty", views.length === 0);
    this.root.querySelector(".note").textContent = this.note;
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
    this.colouring.hidden = !view.deviation;
    this.legend.hidden = Boolean(view.deviation);
    this.colouring.querySelector("span").textContent = view.deviation?.meaning ?? "";
    this.limit.previousSibling.textContent = view.deviation?.is_tolerance ? "Green is within ± " : "Colours span ± ";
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

  async draw() {
    const { layers, drawn, deviation, nodes, elevation } = this.view;
    const whole = layers.map(layerPoints);
    const clouds = whole.map((cloud) => leading(cloud, drawn));
    const count = clouds.reduce((sum, cloud) => sum + cloud.x.length, 0);
    const size = Math.min(3, Math.max(1.2, 200 / Math.sqrt(count)));
    const traces = deviation ? this.colouredSource(clouds[0], 1.5 * size) : this.plainScans(clouds, count, size);
    if (this.section) {
      const colours = layers.map((layer) => (deviation || this.isShown(layer) ? this.colourOf(layer) : null));
      await this.section.show(this.view, whole, colours);
      const cut = clouds.filter((_, at) => colours[at]).map((cloud) => this.section.within(cloud));
      if (!nodes) traces.push({ ...pointsTrace(cut, INK, 1.5 * size), name: "section" });
    }
    if (!traces.length) traces.push(pointsTrace([], GREY, size)); // or Plotly would draw flat axes
    const layout = {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      uirevision: this.subject,
      scene: sceneLayout(clouds, elevation, this.scene.clientWidth / this.scene.clientHeight || 1),
    };
    // uirevision keeps the reader's turn, but misses the last step of a zoom.
    const camera = this.scene._fullLayout?.scene?._scene?.getCamera?.();
    if (camera && this.scene.layout.uirevision === this.subject) layout.scene.camera = camera;
    const buttons = ["tableRotation", "orbitRotation", "pan3d", "resetCameraLastSave3d", "toImage"];
    return Plotly.react(this.scene, traces, layout, plotConfig(buttons));
  }

  isShown({ name }) {
    return !this.hiddenNames.has(name);
  }

  colourOf({ name, colour }) {
    return [null, name].includes(this.highlighted) ? colour : GREY;
  }

  // The target is left out, since it would hide every point that lies behind it.
  colouredSource(cloud, size) {
    if (!(this.limit.valueAsNumber > 0)) this.limit.value = this.view.deviation.limit;
    return deviationTraces(cloud, this.view.deviation, this.limit.valueAsNumber, size);
  }

  plainScans(clouds, count, size) {
    const { layers, nodes, lines = [] } = this.view;
    const step = Math.ceil(count / BACKDROP_POINTS);
    const byColour = new Map(); // a trace for each of a thousand scans would take minutes
    for (const [at, layer] of layers.entries()) {
      const colour = nodes ? GREY : this.colourOf(layer);
      const cloud = nodes ? picked(clouds[at], (i) => i % step === 0) : clouds[at];
      if (this.isShown(layer)) byColour.set(colour, [...(byColour.get(colour) ?? []), cloud]);
    }
    const traces = [...byColour].map(([colour, parts]) => pointsTrace(parts, colour, size));
    traces.push(...lines.filter((line) => this.isShown(line)).map(linesTrace));
    if (nodes) traces.push(nodesTrace(nodes, layers.map((layer) => this.colourOf(layer))));
    return traces;
  }
}
