// The plots of convergence and of load against deflection. Their size is fixed, so that they print as they show.

function drawChart(element, { values, limit, logarithmic }, stages) {
  const x = values.map((_, row) => row + 1);
  const mode = values.length < 30 ? "lines+markers" : "lines";
  const traces = [{ x, y: values, mode, line: { color: "#b5432b" }, hovertemplate: "%{x}: %{y:.5~g}<extra></extra>" }];
  if (limit !== null) {
    const line = { color: "#222", dash: "dash", width: 1 };
    traces.push({ x: [1, values.length], y: [limit, limit], mode: "lines", line, hoverinfo: "skip" });
  }
  const dotted = { type: "line", yref: "paper", y0: 0, y1: 1, line: { color: "#aaa", dash: "dot", width: 1 } };
  const layout = {
    width: 330,
    height: 210,
    margin: { l: 56, r: 8, t: 8, b: 38 },
    showlegend: false,
    xaxis: { title: { text: "Iteration" }, showgrid: false, zeroline: false, dtick: values.length < 8 ? 1 : undefined },
    yaxis: { type: logarithmic ? "log" : "linear", exponentformat: "e", automargin: true, zerolinecolor: "#bbb" },
    shapes: stages.map((start) => ({ ...dotted, x0: start - 0.5, x1: start - 0.5 })),
  };
  return Plotly.newPlot(element, traces, layout, { displayModeBar: false });
}

const PATH_COLOURS = ["#1f4e79", "#0e9aa7", "#8a6d00", "#7b3fa0", "#1a7f45", "#666", "#5b8fd6", "#c98a5e"];

// The whole path is dotted, and its stable parts are drawn over that.
function pathTraces({ label, x, y, stable, isWorst }, index) {
  const line = isWorst ? { color: "#c8553a", width: 3 } : { color: PATH_COLOURS[index % PATH_COLOURS.length], width: 1.2 };
  const common = { x, mode: "lines", name: label, legendgroup: label, hovertemplate: "%{y:.4~g} at %{x:.4~g}" };
  return [
    { ...common, y, line: { ...line, dash: "dot" }, showlegend: false },
    { ...common, y: y.map((factor, step) => (stable[step] ? factor : null)), line, hoverinfo: "skip", hovertemplate: "" },
  ];
}

function drawPaths(element, { across, linear, firstYield, curves }) {
  const traces = curves.flatMap(pathTraces);
  const [farthest, highest] = ["x", "y"].map((axis) => Math.max(...curves.flatMap((curve) => curve[axis])));
  // A buckling load far above the paths would flatten them.
  if (linear !== null && linear < 5 * highest) {
    const line = { color: "#222", dash: "dash", width: 1 };
    traces.push({ x: [0, farthest], y: [linear, linear], mode: "lines", name: "linear buckling", line });
  }
  if (firstYield !== null) {
    const line = { color: "#8a6d00", dash: "dashdot", width: 1 };
    traces.push({ x: [0, farthest], y: [firstYield, firstYield], mode: "lines", name: "first yield", line });
  }
  const layout = {
    width: Math.min(520, document.body.clientWidth - 32),
    height: 380,
    margin: { l: 56, r: 8, t: 8, b: 44 },
    legend: { orientation: "h", y: -0.22, font: { size: 10 } },
    xaxis: { title: { text: across }, rangemode: "tozero", exponentformat: "e" },
    yaxis: { title: { text: "Load factor" }, rangemode: "tozero" },
  };
  return Plotly.newPlot(element, traces, layout, { displayModeBar: false });
}

async function drawCharts({ charts, paths, stages }) {
  for (const part of document.querySelectorAll(".scripted")) part.hidden = false;
  const [ofCharts, ofPaths] = [".chart", ".paths"].map((kind) => document.querySelectorAll(kind));
  await Promise.all([
    ...charts.map((chart, index) => drawChart(ofCharts[index], chart, stages)),
    ...paths.map((chart, index) => drawPaths(ofPaths[index], chart)),
  ]);
}
