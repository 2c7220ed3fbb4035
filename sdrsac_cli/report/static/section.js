// A thin slice through what a viewer shows, in templates/section.html. It is drawn in the files' coordinates.

const AXIS_NAMES = ["x", "y", "z"];
const SLICE_POINTS = 600; // that the first slice is to hold, if it can stay thin

class Section {
  // `onMoved` is called once the reader has let go of the slice.
  constructor(root, onMoved) {
    this.drawing = root.querySelector(".drawing");
    this.switch = root.querySelector(".switch");
    [this.position, this.thickness, this.equal] = root.querySelectorAll("input");
    for (const slider of [this.position, this.thickness]) {
      slider.oninput = () => this.draw();
      slider.onchange = onMoved;
    }
    this.equal.onchange = () => this.draw();
    for (const button of this.switch.children) {
      button.onclick = () => {
        this.cutAcross(Number(button.value));
        onMoved();
      };
    }
  }

  // `clouds` are in the view's coordinates. One without a colour is left out.
  show(view, clouds, colours) {
    Object.assign(this, { clouds, colours, matrix: view.to_common });
    const boxes = view.bounds ?? AXIS_NAMES.map((_, axis) => this.extent(clouds, axis));
    const isNew = !this.boxes;
    this.boxes = boxes;
    this.sizes = boxes.map(([low, high]) => high - low);
    this.size = Math.max(...this.sizes) || 1;
    if (isNew) {
      const isFlat = Math.min(...this.sizes) < 1e-4 * this.size; // a 2D scan is its own section
      const count = clouds.reduce((sum, cloud) => sum + cloud.x.length, 0);
      this.thickness.value = Math.log10(Math.min(Math.max(0.004, SLICE_POINTS / count), 0.012));
      this.cutAcross(this.sizes.indexOf(isFlat ? Math.min(...this.sizes) : Math.max(...this.sizes)));
    }
    return this.draw();
  }

  // Starts in the middle of what the first two scans share.
  cutAcross(axis) {
    this.axis = axis;
    press(this.switch, this.switch.children[axis]);
    if (!this.clouds) return;
    const extents = this.clouds.slice(0, 2).map((cloud) => this.extent([cloud], axis));
    const middle = (Math.max(...extents.map(([low]) => low)) + Math.min(...extents.map(([, high]) => high))) / 2;
    this.position.value = (middle - this.boxes[axis][0]) / (this.sizes[axis] || 1);
  }

  // A function from a point's index to one of its coordinates in the files' frame.
  coordinate({ x, y, z }, axis) {
    const [a, b, c, shift] = this.matrix.slice(4 * axis, 4 * axis + 4);
    return (i) => a * x[i] + b * y[i] + c * z[i] + shift;
  }

  extent(clouds, axis) {
    let [low, high] = [Infinity, -Infinity];
    for (const cloud of clouds) {
      const at = this.coordinate(cloud, axis);
      for (let i = 0; i < cloud.x.length; i++) {
        low = Math.min(low, at(i));
        high = Math.max(high, at(i));
      }
    }
    return [low, high];
  }

  get slab() {
    const middle = this.boxes[this.axis][0] + this.position.valueAsNumber * this.sizes[this.axis];
    return { middle, thickness: this.size * 10 ** this.thickness.valueAsNumber };
  }

  within(cloud) {
    const { middle, thickness } = this.slab;
    const at = this.coordinate(cloud, this.axis);
    return picked(cloud, (i) => Math.abs(at(i) - middle) <= thickness / 2);
  }

  draw() {
    if (!this.clouds) return null;
    const { middle, thickness } = this.slab;
    const decimals = Math.max(0, Math.min(20, 3 - Math.floor(Math.log10(this.size))));
    this.position.nextSibling.value = `${AXIS_NAMES[this.axis]} = ${middle.toFixed(decimals)}`;
    this.thickness.nextSibling.value = Number(thickness.toPrecision(2));

    const [right, up] = [0, 1, 2].filter((axis) => axis !== this.axis);
    const byColour = new Map();
    for (const [at, colour] of this.colours.entries()) {
      if (!colour) continue;
      const marker = { color: colour, size: 4, opacity: 0.7 };
      if (!byColour.has(colour)) byColour.set(colour, { type: "scattergl", mode: "markers", x: [], y: [], marker });
      const slice = this.within(this.clouds[at]);
      const [x, y] = [right, up].map((axis) => this.coordinate(slice, axis));
      const trace = byColour.get(colour);
      for (let i = 0; i < slice.x.length; i++) {
        trace.x.push(x(i));
        trace.y.push(y(i));
      }
    }
    const style = getComputedStyle(this.drawing);
    const axisLayout = (axis) => ({
      title: { text: `${AXIS_NAMES[axis]}, in the files' unit` },
      exponentformat: "none",
      automargin: true,
      zeroline: false,
    });
    const layout = {
      margin: { l: 55, r: 10, t: 10, b: 40 },
      font: { family: style.fontFamily, color: INK },
      showlegend: false,
      hovermode: false,
      uirevision: `${this.axis} ${this.equal.checked} ${this.boxes}`, // a zoom outlasts moving the slice
      xaxis: axisLayout(right),
      yaxis: { ...axisLayout(up), scaleanchor: this.equal.checked && "x" },
    };
    const config = plotConfig(["zoom2d", "pan2d", "autoScale2d", "toImage"]);
    return Plotly.react(this.drawing, [...byColour.values()], layout, config);
  }
}
