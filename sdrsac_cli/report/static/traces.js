// From stored scans to Plotly's 3D traces.

const GREY = "#c9ced6";
const INK = "#1c2430";
const AIM = -0.1; // the height that the camera looks at: perspective enlarges the near, lower side
// Blue against red stays apart for colour-blind readers, and the middle shows on white.
const DEVIATION_COLOURS = [[0, "#263c9c"], [0.25, "#5aa5d6"], [0.5, "#e6dc8e"], [0.75, "#f08a45"], [1, "#b0121f"]];
// Over twice the tolerance: green within it, and a jump to blue or red beyond.
const TOLERANCE_COLOURS = [[0, "#1b2a80"], [0.25, "#3f6fe0"], [0.25, "#a8dcd9"], [0.5, "#9fd39b"], [0.75, "#dfe08c"], [0.75, "#ee4b2b"], [1, "#96101b"]];

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

function layerPoints({ scan, matrix }) {
  const { width, grid } = readBlock(scan);
  const bytes = decoded(grid);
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

// The cloud's first points, one for each value. Those with none are grey.
function deviationTraces(cloud, { values: base64, is_tolerance, worst }, limit, size) {
  const span = is_tolerance ? 2 * limit : limit;
  const values = new Float32Array(decoded(base64).buffer);
  const isMeasured = (i) => Number.isFinite(values[i]);
  const measured = pointsTrace([picked(cloud, isMeasured)], GREY, size);
  const title = { text: "deviation, in the files' unit", side: "right" };
  Object.assign(measured.marker, {
    color: values.filter(Number.isFinite),
    colorscale: is_tolerance ? TOLERANCE_COLOURS : DEVIATION_COLOURS,
    cmin: -span,
    cmax: span,
    colorbar: { title, thickness: 14, len: 0.8, outlinewidth: 0, exponentformat: "e" },
  });
  const traces = [measured, pointsTrace([picked(cloud, (i) => !isMeasured(i))], GREY, size)];
  if (is_tolerance) measured.marker.colorbar.tickvals = [-span, -limit, 0, limit, span];
  if (worst) traces.push({ ...nodesTrace([worst]), marker: { color: INK, size: 14, symbol: "circle-open" } });
  return traces;
}

function picked(cloud, isKept) {
  const [x, y, z] = ["x", "y", "z"].map((axis) => cloud[axis].filter((_, i) => isKept(i)));
  return { x, y, z };
}

function leading({ x, y, z }, count) {
  return { x: x.subarray(0, count), y: y.subarray(0, count), z: z.subarray(0, count) };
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

// How far off the eye must be for the picture to hold the subject. `aspect` is its width over its height.
function eyeDistance(clouds, elevation, aspect) {
  const slope = 0.95 * Math.tan(Math.PI / 8); // Plotly's camera sees 45° from top to bottom
  const [sin, cos] = [Math.sin(elevation), Math.cos(elevation)];
  let forTop = 0;
  const forRest = [];
  for (const { x, y, z } of clouds) {
    for (let i = 0; i < x.length; i++) {
      const height = z[i] - AIM;
      const [up, near] = [y[i] * sin + height * cos, height * sin - y[i] * cos];
      forTop = Math.max(forTop, near + up / slope);
      forRest.push(near + Math.max(-up, Math.abs(x[i]) / aspect) / slope);
    }
  }
  // The top of a mast is a few points that matter. A few on the outskirts do not.
  const forMost = Float32Array.from(forRest).sort()[Math.floor(0.995 * forRest.length)] ?? 0;
  return Math.max(2, forTop, forMost);
}

// Equal scales on all axes, in a box about the origin that holds every point.
function sceneLayout(clouds, elevation, aspect) {
  const distance = eyeDistance(clouds, elevation, aspect);
  const scene = {
    aspectmode: "manual",
    aspectratio: {},
    dragmode: "turntable",
    hovermode: false,
    camera: {
      eye: { x: 0, y: -distance * Math.cos(elevation), z: AIM + distance * Math.sin(elevation) },
      center: { x: 0, y: 0, z: AIM },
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
