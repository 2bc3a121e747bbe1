// The 3D view and its controls.

const VIEWER_CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["orbitRotation", "tableRotation", "resetCameraLastSave3d", "toImage"]],
};

function added(points, others, factor = 1) {
  return points.map((column, axis) => column.map((value, index) => value + factor * others[axis][index]));
}

function longest([x, y, z]) {
  return x.reduce((most, _, index) => Math.max(most, Math.hypot(x[index], y[index], z[index])), 0);
}

class Viewer {
  constructor(scene) {
    this.scene = scene;
    this.meshes = [];
    this.section = document.getElementById("viewer");
    this.plot = document.getElementById("shell");
    this.controls = document.getElementById("controls").elements;
    const [x, y, z] = scene.eye.map((part) => (innerWidth < 640 ? 2.9 : 1.95) * part);
    this.firstCamera = { eye: { x, y, z }, center: { x: 0, y: 0, z: -0.12 } };
  }

  get camera() {
    return drawnScene(this.plot)?.getCamera() ?? this.firstCamera;
  }

  async open(remembered) {
    this.section.hidden = false;
    document.getElementById("no-viewer").hidden = true;
    if (remembered) this.restore(remembered);
    await this.refresh();
    this.controls.frame.addEventListener("input", () => (this.controls.view.value = "frames"));
    for (const control of this.controls) {
      control.addEventListener(control.type === "range" ? "input" : "change", () => this.refresh());
    }
  }

  // What a reload keeps. The slider's stops change as a run goes on, so it is the iteration that is kept.
  memory() {
    const { view, loadCase, deform, frame, supports, loads, outline } = this.controls;
    return {
      camera: this.camera,
      values: { view: view.value, loadCase: loadCase.value, deform: deform.value },
      ticks: { supports: supports.checked, loads: loads.checked, outline: outline.checked },
      iteration: frame.value === frame.max ? null : this.scene.frames[frame.value]?.iteration,
    };
  }

  restore({ camera, values, ticks, iteration }) {
    this.firstCamera = camera;
    for (const [name, value] of Object.entries(values)) {
      this.controls[name].value = value;
      if (this.controls[name].selectedIndex < 0) this.controls[name].selectedIndex = 0;
    }
    for (const [name, checked] of Object.entries(ticks)) this.controls[name].checked = checked;
    const frame = iteration ? this.scene.frames.findIndex((each) => each.iteration >= iteration) : -1;
    if (frame >= 0) this.controls.frame.value = frame;
  }

  // A dragged slider fires faster than a large mesh draws, so only its newest place is drawn.
  async refresh() {
    this.isStale = true;
    if (this.section.ariaBusy === "true") return;
    this.section.ariaBusy = "true";
    try {
      while (this.isStale) {
        this.isStale = false;
        await this.draw();
      }
    } finally {
      this.section.ariaBusy = "false";
    }
  }

  async mesh(number) {
    const packed = this.scene.meshes[number];
    this.meshes[number] ??= { ...packed, vertices: await unpack(packed.vertices), facets: await unpack(packed.facets) };
    return this.meshes[number];
  }

  part(view, name) {
    if (!view[name]) return null;
    const owner = view[name].sharedWith;
    return unpack(owner === undefined ? view[name] : this.scene.views.find((each) => each.number === owner)[name]);
  }

  async points(view, mesh) {
    const { deform, scale } = this.controls;
    const shape = view.shift ? added(mesh.vertices, await this.part(view, "shift")) : mesh.vertices;
    deform.disabled = !view.displacements;
    scale.value = "";
    if (!view.displacements) return shape;
    const displacements = await this.part(view, "displacements");
    const factor = (deform.value * this.scene.size) / (longest(displacements) || 1);
    if (!view.isMode) scale.value = `× ${Number(factor.toPrecision(3))}`;
    return added(shape, displacements, factor);
  }

  async draw() {
    const { scene, controls } = this;
    const frame = scene.frames[controls.frame.value];
    const view = controls.view.value === "frames" ? frame : scene.views[controls.view.value];
    controls.iteration.value = view !== frame ? "" : frame.isStage ? `${frame.iteration}: ${frame.title}` : frame.iteration;
    controls.loadCase.disabled = view.loadCase !== null;
    if (view.loadCase !== null) controls.loadCase.value = view.loadCase;

    const mesh = await this.mesh(view.mesh);
    const points = await this.points(view, mesh);
    const [[values], present] = [await this.part(view, "values"), (await this.part(view, "present"))?.[0]];
    const supports = controls.supports.checked ? mesh.supports : [];
    const loads = (controls.loads.checked && mesh.loads[controls.loadCase.value]) || [];
    const traces = [shellTrace(points, mesh, values, present, view, scene.offScale)];
    for (const group of [...supports, ...loads, ...view.marks]) traces.push(await symbolTrace(points, group));
    if (controls.outline.checked && scene.edges) {
      traces.push(edgeTrace((await this.mesh(0)).vertices, await unpack(scene.edges)));
    }
    const { peak } = view.scale;
    const beyond = peak === null ? [] : [{ label: `■ beyond the scale, up to ${Number(peak.toPrecision(3))}`, colour: scene.offScale }];
    this.showKey([...beyond, ...view.marks, ...supports, ...loads]);
    await Plotly.react(this.plot, traces, this.layout(traces), VIEWER_CONFIG);
  }

  // The box follows what is drawn, at one scale for all axes and views, so that the shell keeps its proportions.
  layout(traces) {
    const dragmode = this.plot.layout?.scene.dragmode ?? "turntable";
    const scene = { camera: this.camera, dragmode, aspectmode: "manual", aspectratio: {} };
    for (const axis of "xyz") {
      let [low, high] = [Infinity, -Infinity];
      for (const trace of traces) {
        for (const value of trace[axis]) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
      const margin = 0.02 * this.scene.size;
      const showticklabels = high - low > 0.1 * this.scene.size; // on a flat shell they would overlap
      scene[`${axis}axis`] = { range: [low - margin, high + margin], showspikes: false, nticks: 5, showticklabels };
      scene.aspectratio[axis] = (1.4 * (high - low + 2 * margin)) / this.scene.size;
    }
    return { scene, showlegend: false, margin: { l: 0, r: traces[0].showscale ? 90 : 0, t: 0, b: 0 } };
  }

  showKey(groups) {
    const entries = groups.map(({ label, colour }) => {
      const entry = document.createElement("span");
      entry.textContent = label;
      entry.style.color = colour;
      return entry;
    });
    document.getElementById("key").replaceChildren(...entries);
  }
}
