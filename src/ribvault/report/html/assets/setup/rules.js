// What the study still lacks. These follow ribvault's own checks between tables, as far as this page can change them.

const FREEDOMS = ["x", "y", "z", "rx", "ry", "rz"];
const NEEDS_A_REGION = ["pressure", "area_force", "plan_force", "gravity", "snow", "hydrostatic", "pressure_field", "temperature", "footprint"];

// Yields the faults of one entry, each as [key or null, message].
function* entryFaults(name, table, shape) {
  const kind = shape.kind;
  const misfit = (needed) => `This needs ${needed}, but the selection is a ${kind}.`;
  if (name === "supports" && !givenIn(table, ["fix", "stiffness", "bed"]).length) yield ["fix", "Choose what the support holds."];
  if (name === "masses" && table.mass === undefined) yield ["mass", "Give the mass."];
  if (name === "regions" && !givenIn(table, ["stiffeners", "shape", "thickness", "material"]).length) yield [null, "Choose what holds in this region."];
  if (name === "loads") yield* loadFaults(table);
  if (kind === "nothing") return;
  if (name === "lines" && kind !== "line") yield ["at", misfit("edges")];
  const onRegions = { regions: ["stiffeners", "thickness", "material"], loads: NEEDS_A_REGION }[name] ?? [];
  if (kind !== "region") for (const key of givenIn(table, onRegions)) yield [key, misfit("faces")];
  if (name === "loads" && table.line_force && kind !== "line") yield ["line_force", misfit("edges")];
}

function* loadFaults(load) {
  const values = givenIn(load, LOAD_VALUES);
  if (!values.length) yield [null, "Give the load a value."];
  else if (values.every((key) => [load[key]].flat().every((part) => part === 0))) yield [values[0], "The load is zero."];
  if (load.footprint && (!isSame(values, ["force"]) || load.through)) yield ["footprint", "A footprint moves a force, and nothing else."];
  if (load.through && !load.force && !load.moment) yield ["through", "This is where a force or a moment acts. Give one."];
  if (load.side && !givenIn(load, ["pressure", "hydrostatic", "pressure_field"]).length) yield ["side", "This is where a pressure comes from. Give one."];
}

// Yields each fault as [dotted key, message].
function* studyFaults(draft) {
  const has = (key) => draft.get(pathOf(key)) !== undefined;
  const { isDeck, needsFaces } = draft.data;
  if (needsFaces && !has("geometry.faces")) yield ["geometry.faces", "This solid has no mid-surface here. Select the faces of one side, and use only those."];
  if (!isDeck && (!has("laminates") || has("material"))) {
    if (!has("material.E")) yield ["material.E", "Choose a material, or give its modulus."];
    else if (!has("material.nu")) yield ["material.nu", "Give Poisson's ratio."];
  }
  if (!isDeck && !has("laminates") && !has("shell.thickness") && !draft.get(["geometry", "midsurface"])) yield ["shell.thickness", "Give the wall's thickness."];
  if (!has("geometry.file")) yield ["geometry.file", "Give the CAD file's path."];
  yield* conditionFaults(draft, has);
  yield* stiffenerFaults(draft, has);
  yield* goalFaults(draft, has);
}

function* conditionFaults(draft, has) {
  for (const entry of draft.entries.filter((each) => draft.hasChangedIn(each))) {
    for (const [key, message] of entryFaults(entry.list.at(-1), entry.table, entry.shape)) {
      yield [[...draft.pathTo(entry), ...(key ? [key] : [])].join("."), message];
    }
  }
  const names = draft.tablesIn(["supports"]).map(({ name }) => name && foldedKey(name));
  for (const [n, name] of names.entries()) if (name && names.indexOf(name) < n) yield [`supports.${n}.name`, "Another support has this name."];
  if (draft.data.isDeck) return;
  const isAboutFrequency = has("analysis.frequencies") || has("limits.frequency") || draft.get(["optimize", "objective"]) === "frequency";
  const needsLoad = givenIn(draft.tables.limits, ["stress", "tension", "compression", "displacement", "collapse"]).length || draft.get(["limits", "buckling"]);
  if (!has("loads") && (!isAboutFrequency || needsLoad)) yield ["loads", "Select where a load acts, and add it."];
  if (draft.get(["analysis", "inertia_relief"]) || (isAboutFrequency && !has("loads"))) return;
  if (!has("supports")) yield ["supports", "Select where the shell is held, and add a support."];
  else if (draft.hasChanged(["supports"])) {
    const free = freeMotions(draft);
    if (free.length) yield ["supports", `The shell is free to ${free.join(", and to ")}. Hold more, for instance at a corner or two.`];
  }
}

// Names the rigid-body motions that plain supports leave free. It says nothing of other kinds of support.
function freeMotions(draft) {
  const supports = draft.entriesIn("supports");
  const heldBy = ({ fix }) => (Array.isArray(fix) ? fix : { pinned: FREEDOMS.slice(0, 3), clamped: FREEDOMS }[fix]);
  const isPlain = ({ table, shape }) => heldBy(table) && shape.kind !== "nothing" && !givenIn(table, ["axes", "stiffness", "bed"]).length;
  if (!supports.every(isPlain)) return [];
  const centre = middleOf(draft.shell.bounds);
  const basis = []; // of the motions that the supports resist, by Gram and Schmidt
  const resists = (row) => {
    for (const known of basis) {
      const overlap = total(row.map((value, n) => value * known[n]));
      row = row.map((value, n) => value - overlap * known[n]);
    }
    const length = Math.hypot(...row);
    return length > 1e-4 && basis.push(times(row, 1 / length));
  };
  const unitRow = (freedom) => FREEDOMS.map((name) => Number(name === freedom));
  for (const { table, shape } of supports) {
    for (const point of shape.pieces.flatMap(({ corners }) => corners)) {
      if (basis.length === 6) return [];
      const arm = times(minus(point, centre), 1 / draft.shell.size);
      for (const row of heldBy(table).map(unitRow)) resists([...row.slice(0, 3), ...plus(row.slice(3), cross(arm, row))]);
    }
  }
  const slides = AXES.filter((axis) => !supports.some(({ table }) => heldBy(table).includes(axis)));
  for (const axis of slides) resists(unitRow(axis));
  const turns = AXES.filter((axis) => resists(unitRow(`r${axis}`)));
  return [slides.length && `slide along ${slides.join(" and ")}`, turns.length && `turn about ${turns.join(" and ")}`].filter(Boolean);
}

function countsMaterial(draft) {
  return ["mass", "cost"].some((name) => draft.get(["optimize", "objective"]) === name || draft.get(["limits", name]));
}

function* stiffenerFaults(draft, has) {
  const [table, kind] = [draft.tables.stiffeners, stiffenerKindOf(draft.tables.stiffeners)];
  if (kind === "none") return;
  const own = STIFFENER_KINDS[kind] ?? STIFFENER_KINDS.milled;
  const needed = own.needs.filter((key) => !(key === "thickness" && table.choices));
  if (["tee", "angle"].includes(table.profile) && !table.stock) needed.push("flange.width", "flange.thickness");
  if (own.budget && !countsMaterial(draft) && table.layout !== "given") needed.push(own.budget);
  for (const key of needed) {
    if (!has(`stiffeners.${key}`)) yield [`stiffeners.${key}`, key === own.budget ? "Give this, or limit or minimise the mass or the cost." : "Give this."];
  }
  if (kind === "pads" && Array.isArray(table.thickness)) yield ["stiffeners.thickness", "Give one number for pads."];
  if (kind === "bead") yield* beadFaults(table, has);
  if (table.draw && !norm(table.draw)) yield ["stiffeners.draw", "Give a direction, such as 0, 0, 1."];
  if (table.layout === "given" && !table.lines) yield ["stiffeners.layout", "Select edges, and add a rib on them."];
  const [thinnest, thickest] = [Math.min(...[table.thickness].flat()), Math.max(...[table.thickness].flat())];
  if ([table.choices ?? []].flat().some((gauge) => gauge < thinnest || gauge > thickest)) yield ["stiffeners.choices", "These must lie within the thickness."];
  const most = (value) => Math.max(...[value].flat());
  if (1.5 * most(table.flange?.thickness) >= most(table.height)) yield ["stiffeners.flange.thickness", "This leaves no web. Raise the height."];
  if (most(table.flange?.width) <= thinnest) yield ["stiffeners.flange.width", "Make it wider than the web is thick."];
  for (const [n, line] of draft.tablesIn(["stiffeners", "lines"]).entries()) {
    const misfits = givenIn(line, table.stock ? ["height", "thickness"] : ["section"]);
    for (const key of misfits) yield [`stiffeners.lines.${n}.${key}`, table.stock ? "A rib from stock has a section instead." : "This needs ribs from stock."];
  }
}

function* beadFaults({ height, width, wall_angle: angle = 60 }, has) {
  const walls = (2 * height) / Math.tan((angle * Math.PI) / 180);
  if (Array.isArray(height)) yield ["stiffeners.height", "Give one number for beads."];
  else if (width < walls * (1 - 1e-9)) yield ["stiffeners.width", `A bead's two walls alone are ${numberText(walls)} wide.`];
  if (has("shape")) yield ["shape", "Beads need a sheet of a known shape. Remove this table in the file."];
}

function* goalFaults(draft, has) {
  const objective = draft.get(["optimize", "objective"]);
  const usesMass = ["mass", "cost", "frequency"].includes(objective) || ["limits.mass", "limits.frequency", "cost.per_mass", "analysis.frequencies"].some(has);
  const hasWeight = draft.tablesIn(["loads"]).some((load) => load.gravity);
  if ((usesMass || hasWeight) && has("material.E") && !has("material.density")) yield ["material.density", "Weight, mass, cost and frequency need this."];
  const limits = Object.keys(draft.tables.limits ?? {}).filter((key) => !["mass", "cost"].includes(key) && draft.tables.limits[key]);
  const limitsMembers = [...draft.tablesIn(["beams"]), ...draft.tablesIn(["rods"])].some((member) => member.stress_limit);
  if (["mass", "cost"].includes(objective) && !limits.length && !limitsMembers) yield ["limits.stress", "With no limit, the lightest shell is no shell. Give a stress or another limit."];
  if ((objective === "cost" || has("limits.cost")) && !draft.get(["cost", "per_mass"])) yield ["cost.per_mass", "Give the price of material."];
  if (has("sizing") && givenIn(draft.tables.sizing, ["bounds", "choices"]).length !== 1) yield ["sizing.bounds", "Give either bounds or choices."];
  else if (has("sizing") && new Set([draft.tables.sizing.bounds ?? draft.tables.sizing.choices].flat()).size < 2) yield ["sizing", "Give at least two thicknesses."];
  const hasRibs = !["none", "pads", "bead"].includes(stiffenerKindOf(draft.tables.stiffeners));
  if (draft.get(["sizing", "per"]) === "bay" && !hasRibs) yield ["sizing.per", "Bays lie between ribs. Add ribs, or size per face or element."];
  if (has("mesh.size") && has("mesh.divisions")) yield ["mesh.size", "The study has mesh.divisions. Keep one of the two."];
  const cases = draft.tablesIn(["loads"]).map((load) => foldedKey(caseOf(load)));
  const combined = draft.tablesIn(["combinations"]).flatMap(({ factors }) => Object.keys(factors ?? {}).map(foldedKey));
  if (!combined.length || draft.data.isDeck) return;
  for (const name of new Set(cases)) if (!combined.includes(name)) yield ["combinations", `None holds the load case "${name}". Add it to one in the file.`];
  for (const name of new Set(combined)) if (!cases.includes(name)) yield ["combinations", `There is no load case "${name}" any more.`];
}
