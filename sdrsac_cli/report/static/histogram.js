// The distances against ε, from report.pair.distance_histogram.

async function drawHistogram(root, { epsilon, bin_width: width, shares }) {
  await plotlyReady;
  const x = shares.map((_, bin) => (bin + 0.5) * width);
  const style = getComputedStyle(root);
  const ink = style.getPropertyValue("--ink");
  const colours = x.map((middle) => (middle < epsilon ? "#2e8b57" : "#aab3bf"));
  const bars = { type: "bar", x, y: shares, marker: { color: colours } };
  bars.hovertemplate = "%{y:.2%} at about %{x:.3g}<extra></extra>";
  const atEpsilon = { yref: "paper", x0: epsilon, x1: epsilon, y0: 0, y1: 1 };
  const label = { text: `ε = ${Number(epsilon.toPrecision(3))}`, xanchor: "left", showarrow: false };
  const layout = {
    margin: { l: 55, r: 10, t: 10, b: 40 },
    font: { family: style.fontFamily, color: ink },
    bargap: 0.08,
    xaxis: { title: { text: "distance, in the files' unit" }, exponentformat: "e" },
    yaxis: { title: { text: "share of the source" }, tickformat: ".1~%", rangemode: "nonnegative" },
    shapes: [{ type: "line", ...atEpsilon, line: { color: ink, width: 1.5, dash: "dash" } }],
    annotations: [{ ...label, x: epsilon, yref: "paper", y: 1, xshift: 4 }],
  };
  return Plotly.react(root, [bars], layout, plotConfig(["resetScale2d", "toImage"]));
}
