// Plotly's traces for the 3D views. No name from a study goes to Plotly, which would read it as markup.
// Points are three columns: [x, y, z].

// The epsilons' defaults would leave small facets unlit.
const LIGHTING = { ambient: 0.62, diffuse: 0.45, specular: 0.03, fresnel: 0, vertexnormalsepsilon: 0, facenormalsepsilon: 0 };

function hasWebGl() {
  return Boolean(document.createElement("canvas").getContext("webgl"));
}

// Plotly's events tell where the camera was when a drag ended, which is short of where it comes to rest.
function drawnScene(plot) {
  return plot._fullLayout?.scene?._scene;
}

// Values beyond the scale get one more colour, in a thin band at each end that they lie beyond.
function colourScale({ ramp, low, high, peak }, offScale) {
  const band = peak === null ? 0 : 0.04 * (high - low);
  const [cmin, cmax] = [low < 0 ? low - band : low, high + band];
  const place = (value) => Math.min(1, (value - cmin) / (cmax - cmin));
  const colorscale = ramp.map((colour, stop) => [place(low + ((high - low) * stop) / (ramp.length - 1)), colour]);
  if (cmin < low) colorscale.unshift([0, offScale], [place(low - band / 4), offScale]);
  if (cmax > high) colorscale.push([place(high + band / 4), offScale], [1, offScale]);
  return { cmin, cmax, colorscale };
}

function shellTrace(points, mesh, values, present, view, offScale) {
  const [i, j, k, intensity] = [[], [], [], []];
  values.forEach((value, facet) => {
    if (present && !present[facet]) return;
    const [a, b, c, d = a] = mesh.facets.map((corners) => corners[facet]);
    for (const [second, third] of [[b, c], [c, d]]) {
      if (a === second || a === third || second === third) continue;
      i.push(a);
      j.push(second);
      k.push(third);
      intensity.push(value);
    }
  });
  const [x, y, z] = points;
  return {
    type: "mesh3d", x, y, z, i, j, k, intensity,
    intensitymode: "cell",
    flatshading: true,
    ...colourScale(view.scale, offScale),
    showscale: Boolean(view.quantity),
    colorbar: { title: { text: view.quantity, side: "right" }, thickness: 14, len: 0.7, tickformat: ".3~g" },
    hovertemplate: `${view.quantity && "%{intensity:.4~g} at "}%{x:.4~g}, %{y:.4~g}, %{z:.4~g}<extra></extra>`,
    lighting: LIGHTING,
  };
}

function pointAt(points, index) {
  return points.map((column) => column[index]);
}

function scatterTrace(points, style) {
  const [x, y, z] = [0, 1, 2].map((axis) => points.map((point) => point && point[axis]));
  return { type: "scatter3d", x, y, z, hoverinfo: "skip", ...style };
}

function lineTrace(lines, color, width) {
  return scatterTrace(lines.flatMap((line) => [...line, null]), { mode: "lines", line: { color, width } });
}

function markerTrace(spots, { kind, colour }) {
  const marker = { color: colour, symbol: kind === "dot" ? "circle" : "diamond", size: spots.length < 20 ? 6 : 3 };
  return scatterTrace(spots, { mode: "markers", marker });
}

function cross([a, b, c], [x, y, z]) {
  return [b * z - c * y, c * x - a * z, a * y - b * x];
}

function arrow(tip, shaft) {
  const length = Math.hypot(...shaft);
  const across = cross(shaft, Math.abs(shaft[2]) < 0.9 * length ? [0, 0, 1] : [1, 0, 0]);
  const barbs = [across, cross(shaft, across)].map((side) => {
    const reach = (0.09 * length) / Math.hypot(...side);
    const barb = (sign) => tip.map((value, axis) => value - 0.25 * shaft[axis] + sign * reach * side[axis]);
    return [barb(1), tip, barb(-1)];
  });
  return [[tip.map((value, axis) => value - shaft[axis]), tip], ...barbs];
}

async function tiedPoints(points, tied) {
  const offsets = await unpack(tied.offsets);
  if (!tied.vertices) return Array.from(offsets[0], (_, n) => pointAt(offsets, n));
  const [vertices] = await unpack(tied.vertices);
  return Array.from(vertices, (vertex, n) => points.map((column, axis) => column[vertex] + offsets[axis][n]));
}

async function symbolTrace(points, group) {
  const spots = await tiedPoints(points, group.points);
  if (group.kind === "arrow") {
    const shafts = await unpack(group.shafts);
    return lineTrace(spots.flatMap((tip, n) => arrow(tip, pointAt(shafts, n))), group.colour, 3);
  }
  if (group.kind === "line") {
    const tails = await tiedPoints(points, group.tails);
    return lineTrace(spots.map((spot, n) => [tails[n], spot]), group.colour, 5);
  }
  return markerTrace(spots, group);
}

function edgeTrace(points, [from, to]) {
  return lineTrace(Array.from(from, (vertex, n) => [pointAt(points, vertex), pointAt(points, to[n])]), "#555", 2);
}
