// The 3D view: the body with the study's marks on it, and the pointer.
// A mark is { shape, colour, arrows, hasSymbols, isStrong }. A later one lies over an earlier one.

const VIEW_CONFIG = { displayModeBar: false, plotGlPixelRatio: Math.max(1, devicePixelRatio) };
const DIRECTIONS = { oblique: [0.55, -0.8, 0.62], x: [1, 0, 0], y: [0, -1, 0], z: [0, -0.001, 1] };
const UNUSED_COLOUR = "#fafafa";
const CLICK_PIXELS = 5; // a longer move is a drag
const REST_MILLISECONDS = 120;

function mixed(colour, other, share) {
  const parts = (hex) => [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
  return `#${between(parts(other), parts(colour), share).map((part) => Math.round(part).toString(16).padStart(2, "0")).join("")}`;
}

// Collects triangles of a few colours as one trace.
class ColouredMesh {
  constructor(vertices = []) {
    Object.assign(this, { vertices: [...vertices], indices: [], intensity: [], colours: [] });
  }

  addIndices(indices, colour) {
    if (!this.colours.includes(colour)) this.colours.push(colour);
    this.indices.push(indices);
    this.intensity.push(this.colours.indexOf(colour) + 0.5);
  }

  add(corners, colour) {
    this.addIndices(corners.map((corner) => this.vertices.push(corner) - 1), colour);
  }

  get trace() {
    const [x, y, z] = [0, 1, 2].map((axis) => this.vertices.map((vertex) => vertex[axis]));
    const [i, j, k] = [0, 1, 2].map((corner) => this.indices.map((indices) => indices[corner]));
    const count = this.colours.length;
    const colorscale = this.colours.flatMap((colour, n) => [[n / count, colour], [(n + 1) / count, colour]]);
    const colouring = { intensity: this.intensity, intensitymode: "cell", colorscale, cmin: 0, cmax: count, showscale: false };
    return { type: "mesh3d", x, y, z, i, j, k, ...colouring, lighting: { ...LIGHTING, ambient: 0.74, diffuse: 0.32 }, hoverinfo: "skip" };
  }
}

class ModelView {
  constructor(shell, solid, skinColour) {
    Object.assign(this, { shell, solid, skinColour, marks: [], picks: [], unused: [], hovered: null, labels: [] });
    this.element = document.getElementById("view");
    this.plot = document.getElementById("model");
    this.controls = document.getElementById("tools").elements;
    this.overlay = new Overlay(document.getElementById("overlay"));
    this.onHover = this.onPick = () => {};
  }

  get body() {
    return this.solid && this.controls.body.value === "solid" ? this.solid : this.shell;
  }

  // The sides of the box that the cut leaves.
  get sides() {
    const { cutAxis, cutAt, cutFlip } = this.controls;
    if (!cutAxis.value) return [];
    const axis = AXES.indexOf(cutAxis.value);
    const level = between(...(this.solid ?? this.shell).bounds, 1.002 * cutAt.value - 0.001)[axis];
    const opensUpwards = DIRECTIONS.oblique[axis] > 0 !== cutFlip.checked;
    return [(point) => (opensUpwards ? point[axis] - level : level - point[axis])];
  }

  get picker() {
    this.cachedPicker ??= new Picker(this.body, new Projection(this.plot), this.sides);
    return this.cachedPicker;
  }

  // Most edits in the panel change nothing here, and then nothing is drawn.
  show(marks, picks, unused) {
    const looks = marks.map(({ shape, ...rest }) => rest);
    const state = JSON.stringify([looks, picks.length, unused.length, this.body.hidden.size]);
    const isSame = state === this.state && marks.every(({ shape }, n) => shape === this.marks[n].shape);
    Object.assign(this, { marks, picks, unused, state });
    if (this.isOpen && !isSame) this.refresh();
  }

  async open() {
    this.isOpen = true;
    await this.refresh();
    this.listenToPointer();
    this.controls.look.addEventListener("change", () => this.lookFrom(DIRECTIONS[this.controls.look.value]));
    this.controls.fit.addEventListener("click", () => this.lookFrom(this.direction));
    this.controls.flip.addEventListener("click", () => this.lookFrom(times(this.direction, -1)));
    for (const name of ["body", "cutAxis", "cutAt", "cutFlip", "normals", "numbers"]) {
      this.controls[name]?.addEventListener("input", () => this.refresh());
    }
    new ResizeObserver(() => Plotly.Plots.resize(this.plot)).observe(this.element);
    this.followCamera();
  }

  get direction() {
    const { eye, center } = drawnScene(this.plot).getCamera();
    return AXES.map((axis) => eye[axis] - center[axis]);
  }

  // The model's diagonal is 1 in the scene, and Plotly's camera sees 45 degrees of height.
  cameraFrom(direction) {
    const [x, y, z] = times(unitVector(direction), 1.35 * Math.max(1, (1.1 * this.plot.clientHeight) / this.plot.clientWidth));
    return { eye: { x, y, z }, center: { x: 0, y: 0, z: 0 }, up: { x: 0, y: 0, z: 1 } };
  }

  lookFrom(direction) {
    this.controls.look.value = "";
    this.wantedCamera = this.cameraFrom(direction);
    return this.refresh();
  }

  // Changes may come faster than a large model draws, so only the newest state is drawn.
  async refresh() {
    this.isStale = true;
    if (this.element.ariaBusy === "true") return;
    this.element.ariaBusy = "true";
    try {
      while (this.isStale) {
        await new Promise(requestAnimationFrame);
        this.isStale = false;
        await this.draw();
      }
    } finally {
      this.element.ariaBusy = "false";
    }
  }

  async draw() {
    for (const name of ["cutAt", "cutFlip"]) this.controls[name].closest("label").hidden = !this.controls.cutAxis.value;
    const [{ sides, body }, cuts] = [this, []];
    const meshes = this.meshes(sides, cuts).filter((mesh) => mesh.indices.length);
    const edges = clipSegments(body.shownEdges.flatMap((edge) => edge.segments), sides);
    this.symbols = this.marks.flatMap((mark) => this.symbolsOf(mark, sides));
    const traces = [...meshes.map((mesh) => mesh.trace), lineTrace(edges, "#555", 2), lineTrace(cuts, "#000", 4)];
    if (this.controls.normals.checked) traces.push(lineTrace(this.normalArrows(sides), "#0e9aa7", 3));
    for (const [, group] of Map.groupBy(this.symbols, ({ colour, width, size }) => [colour, width, size].join())) {
      const [{ colour, width, size }] = group;
      const marker = { color: colour, symbol: "diamond", size };
      traces.push(size ? scatterTrace(group.flatMap(({ points }) => points), { mode: "markers", marker }) : lineTrace(group.flatMap(({ lines }) => lines), colour, width));
    }
    await Plotly.react(this.plot, traces.filter((trace) => trace.x.length), this.layout(), VIEW_CONFIG);
    this.drawnCamera = null;
  }

  // Returns the body, and the patches that lie just off it on both sides.
  meshes(sides, cuts) {
    const { body, shell } = this;
    const [surface, patches, colourOf] = [new ColouredMesh(body.vertices), new ColouredMesh(), new Map()];
    for (const face of this.unused) colourOf.set(face, [UNUSED_COLOUR, -1]);
    this.marks.forEach(({ shape, colour, isStrong }, layer) => {
      const tint = mixed(colour, this.skinColour, isStrong ? 0.85 : 0.35);
      for (const face of shape.faces) colourOf.set(face, [tint, layer]);
    });
    let lifts = 0;
    this.marks.forEach(({ shape, colour, isStrong }, layer) => {
      const tint = mixed(colour, this.skinColour, isStrong ? 0.85 : 0.45);
      const gap = shape.sag + 4e-4 * shell.size * (shape.patches.length ? Math.min(++lifts, 8) : 0);
      for (const { face, corners } of shape.patches) {
        if ((body === shell && shell.hidden.has(face)) || colourOf.get(face)?.[1] > layer) continue;
        const offset = times(unitVector(areaVector(corners)), gap + (body === shell ? 0 : face.thickness / 2));
        for (const sign of [1, -1]) {
          for (const piece of clipTriangle(corners.map((corner) => plus(corner, offset, sign)), sides)) patches.add(piece, tint);
        }
      }
    });
    for (const face of body.shownFaces) {
      const walls = face.targets?.filter(({ side }) => side).map((target) => shell.faceNumbered.get(target.face)) ?? [face];
      const colour = walls.map((wall) => colourOf.get(wall)).find(Boolean)?.[0] ?? this.skinColour;
      face.triangles.forEach((corners, n) => {
        for (const piece of clipTriangle(corners, sides, cuts)) {
          if (piece === corners) surface.addIndices(face.indices[n], colour);
          else surface.add(piece, colour);
        }
      });
    }
    return [surface, patches];
  }

  // Returns groups { colour, lines, width } and { colour, points, size }.
  symbolsOf({ shape, colour, arrows = [], hasSymbols, isStrong }, sides) {
    const spots = hasSymbols && shape.kind !== "point" ? shape.spots(this.shell.size / (shape.kind === "line" ? 30 : 16)) : [];
    const kept = (points) => points.filter((point) => isWithin(point, sides));
    const byColour = Map.groupBy(arrows.filter(({ tip }) => isWithin(tip, sides)), (each) => each.colour);
    return [
      { colour, isStrong, lines: clipSegments(shape.segments, sides), width: isStrong ? 9 : 6 },
      { colour, isStrong, points: kept(shape.points), size: 7 },
      { colour, points: kept(spots.map(({ point }) => point)), size: 3 },
      ...[...byColour].map(([colour, own]) => ({ colour, lines: own.flatMap(({ tip, shaft }) => arrow(tip, shaft)), width: 3 })),
    ];
  }

  normalArrows(sides) {
    const length = this.shell.size * Math.max(0.015, Math.min(0.08, 0.3 / Math.sqrt(this.shell.faces.length)));
    const faces = this.shell.shownFaces.filter(({ point }) => point && isWithin(point, sides));
    return faces.flatMap(({ point, normal }) => arrow(plus(point, normal, length), times(normal, length)));
  }

  // The box is fixed and leaves room for arrows, so that the model stays in its place whatever is drawn.
  layout() {
    const { bounds, size } = this.solid ?? this.shell;
    this.reach ??= norm(minus(...boundsOf([...bounds, ...this.marks.flatMap(({ shape }) => [...shape.points, ...shape.segments.flat()])])));
    const camera = this.wantedCamera ?? drawnScene(this.plot)?.getCamera() ?? this.cameraFrom(DIRECTIONS.oblique);
    const scene = { camera, dragmode: "turntable", hovermode: false, aspectmode: "manual", aspectratio: {} };
    AXES.forEach((name, axis) => {
      const margin = this.reach - 0.8 * size;
      scene[`${name}axis`] = { range: [bounds[0][axis] - margin, bounds[1][axis] + margin], visible: false, showspikes: false };
      scene.aspectratio[name] = (bounds[1][axis] - bounds[0][axis] + 2 * margin) / size;
    });
    this.wantedCamera = null;
    return { scene, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 } };
  }

  // Plotly tells of no single frame, so its camera is looked at in each. Numbers wait until it is at rest.
  followCamera() {
    requestAnimationFrame(() => this.followCamera());
    const { planes, width, height } = new Projection(this.plot);
    const camera = String([width, height, ...planes.flat().map((value) => Math.round(1e9 * value))]);
    if (camera === this.drawnCamera) return;
    Object.assign(this, { drawnCamera: camera, cachedPicker: null, labels: [] });
    this.paint();
    clearTimeout(this.restTimer);
    this.restTimer = setTimeout(() => {
      this.labels = this.controls.numbers.checked ? numberLabels(this.picker) : [];
      this.paint();
    }, REST_MILLISECONDS);
  }

  paint() {
    const { overlay, sides, shell } = this;
    overlay.begin(this.picker.projection);
    for (const { colour, lines, points, width, size, isStrong } of this.symbols) {
      const opacity = isStrong ? 0.7 : 0.28; // what is hidden shows faintly
      if (lines) overlay.lines(lines, colour, width / 3, opacity);
      else overlay.dots(points, colour, 0.7 * size, opacity);
    }
    for (const { item } of this.picks) overlay.outline(item, "#b35900", sides);
    if (this.hovered) overlay.outline(this.hovered.item, HOVER_COLOUR, sides);
    for (const { text, at, colour } of this.labels) overlay.text(text, at, colour);
    overlay.triad(middleOf(shell.bounds), shell.size);
  }

  listenToPointer() {
    const placeOf = (event) => {
      const { left, top } = this.plot.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top];
    };
    const pickAt = (event) => this.picker.pick(...placeOf(event), this.controls.mode.value);
    const hover = (pick, place) => {
      const hasChanged = pick?.item !== this.hovered?.item;
      this.hovered = pick;
      this.onHover(pick, place);
      if (hasChanged) this.paint();
    };
    const listen = (type, listener) => this.plot.addEventListener(type, listener, true);
    let pressed = null;
    listen("pointerdown", (event) => (pressed = event.button === 0 && event.isPrimary ? placeOf(event) : null));
    listen("pointermove", (event) => {
      const [x, y] = placeOf(event);
      if (pressed && Math.hypot(x - pressed[0], y - pressed[1]) > CLICK_PIXELS) pressed = null;
      hover(event.buttons ? null : pickAt(event), [x, y]);
    });
    listen("pointerup", (event) => {
      const pick = pressed && pickAt(event);
      pressed = null;
      if (pick) this.onPick(pick);
    });
    this.plot.addEventListener("pointerleave", () => hover(null));
  }
}
