// Values to start from: common materials, and the stiffeners of each process in proportion to the model.

// Typical values: the modulus in Pa, Poisson's ratio, and the density in kg/m³.
const MATERIALS = {
  Steel: [210e9, 0.3, 7850],
  "Stainless steel": [193e9, 0.3, 8000],
  Aluminium: [70e9, 0.33, 2700],
  "Titanium Ti-6Al-4V": [114e9, 0.34, 4430],
  "Concrete C30/37": [33e9, 0.2, 2400],
  ABS: [2.3e9, 0.35, 1050],
  Polycarbonate: [2.35e9, 0.37, 1200],
  Polypropylene: [1.5e9, 0.42, 905],
};

const GOALS = {
  strain_energy: "The stiffest",
  mass: "The lightest",
  cost: "The cheapest",
  frequency: "The highest frequency",
  buckling: "The highest buckling load",
};

const RIB_KEYS = ["side", "layout", "height", "volume", "min_gap"];
const PLATE_KEYS = ["profile", "thickness", "choices", "flange.width", "flange.thickness"];

// For each: the keys that make it this kind, those that it takes, those that it needs, and the one that limits its material.
// A process that the schema has and this table lacks is offered like milled ribs.
const STIFFENER_KINDS = {
  milled: {
    title: "Milled ribs",
    fixed: { process: "milled" },
    keys: [...RIB_KEYS, ...PLATE_KEYS],
    needs: ["profile", "height", "thickness"],
    budget: "volume",
  },
  stock: {
    title: "Welded ribs, from stock sections",
    fixed: { process: "welded" },
    keys: ["stock", "max_sections", ...RIB_KEYS, "min_angle"],
    needs: ["stock"],
    starts: ["height", "max_sections"],
    budget: "volume",
  },
  welded: {
    title: "Welded ribs, cut from plate",
    fixed: { process: "welded" },
    keys: [...RIB_KEYS, ...PLATE_KEYS, "max_sections", "min_angle"],
    needs: ["profile", "height", "thickness"],
    budget: "volume",
  },
  moulded: {
    title: "Moulded ribs",
    fixed: { process: "moulded", profile: "blade" },
    keys: ["draw", "draft", ...RIB_KEYS, "thickness"],
    needs: ["draw", "height"],
    budget: "volume",
  },
  bead: {
    title: "Beads, pressed into the sheet",
    fixed: { profile: "bead" },
    keys: ["side", "height", "width", "wall_angle", "draw"],
    needs: ["height", "width"],
  },
  pads: {
    title: "Pads of extra thickness",
    fixed: { profile: "pad" },
    keys: ["side", "thickness", "volume_fraction", "min_width", "min_gap", "radius", "model", "spacing"],
    needs: ["thickness"],
    budget: "volume_fraction",
  },
};

function stiffenerKindOf(table) {
  if (!isTable(table)) return "none";
  if (table.stock !== undefined || (table.process === "welded" && !table.profile)) return "stock";
  if (table.profile === "bead") return "bead";
  return table.process ?? ((table.profile ?? "pad") === "pad" ? "pads" : "milled");
}

// Returns the kinds that this version of ribvault has, by their names.
function offeredKinds(schema) {
  const keywords = (key) => schema.keywords(schema.at(["stiffeners", key]));
  const isKnown = ({ fixed }) => Object.entries(fixed).every(([key, value]) => keywords(key).includes(value));
  const kinds = Object.fromEntries(Object.entries(STIFFENER_KINDS).filter(([, kind]) => isKnown(kind)));
  const claimed = Object.values(STIFFENER_KINDS).flatMap(({ keys }) => keys.map((key) => key.split(".")[0]));
  const unclaimed = Object.keys(schema.at(["stiffeners"]).properties).filter((key) => ![...claimed, "process", "lines"].includes(key));
  for (const process of keywords("process")) {
    const { milled } = STIFFENER_KINDS;
    kinds[process] ??= { ...milled, title: `Ribs: ${process}`, fixed: { process }, keys: [...milled.keys, ...unclaimed] };
  }
  return kinds;
}

function startingValues(draft, name) {
  const faces = [...draft.facesInUse];
  const area = total(faces.map((face) => face.area));
  const span = Math.sqrt(area);
  const wall = draft.get(["shell", "thickness"]) || total(faces.map((face) => face.area * face.thickness)) / area || span / 300;
  const height = shortNumber(Math.min(Math.max(10 * wall, span / 30), span / 8), 2);
  const normal = faces.reduce((largest, face) => (face.area > largest.area ? face : largest)).normal;
  const main = Math.max(...normal.map(Math.abs));
  const drawAxis = normal.findIndex((part) => Math.abs(part) === main);
  const range = (low, high) => [shortNumber(low, 2), shortNumber(high, 2)];
  return {
    profile: "blade",
    stock: "flat bars",
    max_sections: 2,
    height: { moulded: shortNumber(5 * wall, 2), bead: shortNumber(span / 60, 1) }[name] ?? height,
    width: shortNumber(span / 15, 1),
    thickness: name === "pads" ? shortNumber(wall / 2, 2) : range(wall / 2, 2 * wall),
    flange: { width: range(height / 4, height / 1.5), thickness: range(height / 25, height / 8) },
    volume: shortNumber((name === "moulded" ? 0.1 : 0.2) * wall * area, 2),
    volume_fraction: 0.3,
    draw: AXES.map((_, axis) => Number(axis === drawAxis)),
  };
}

// Changes the kind of stiffeners. What the new kind shares with the old one stays, and so do keys that no kind lists.
function chooseStiffeners(draft, kinds, name) {
  if (name === "none") return draft.set(["stiffeners"], undefined);
  const [kind, starts, before] = [kinds[name], startingValues(draft, name), stiffenerKindOf(draft.tables.stiffeners)];
  const table = isTable(draft.tables.stiffeners) ? draft.tables.stiffeners : {};
  const topKeys = ({ keys }) => keys.map((key) => key.split(".")[0]);
  const areRibs = (each) => each?.budget === "volume";
  for (const key of [...Object.values(kinds).flatMap(topKeys), "process"]) if (!topKeys(kind).includes(key)) delete table[key];
  if (!areRibs(kind)) delete table.lines;
  if (!(areRibs(kind) && areRibs(kinds[before]))) for (const key of ["profile", "thickness", "height"]) delete table[key];
  if (name === "moulded") delete table.thickness; // its default follows the wall
  Object.assign(table, kind.fixed);
  for (const key of [...kind.needs, ...(kind.starts ?? [])]) table[key] ??= starts[key];
  if (kind.budget && !countsMaterial(draft)) table[kind.budget] ??= starts[kind.budget];
  draft.set(["stiffeners"], table);
  draft.startingBudget = starts[kind.budget];
}

// A budget that the page has put in would only hamper a search for the lightest or cheapest design.
function followGoal(draft, kinds) {
  const name = stiffenerKindOf(draft.tables.stiffeners);
  const path = ["stiffeners", kinds[name]?.budget];
  if (!path[1]) return;
  if (countsMaterial(draft) && draft.get(path) === draft.startingBudget) draft.set(path, undefined);
  if (!countsMaterial(draft) && !draft.get(path) && draft.get(["stiffeners", "layout"]) !== "given") {
    draft.set(path, (draft.startingBudget = startingValues(draft, name)[path[1]]));
  }
}

function followProfile(draft) {
  const hasFlange = ["tee", "angle"].includes(draft.get(["stiffeners", "profile"]));
  draft.set(["stiffeners", "flange"], hasFlange ? (draft.get(["stiffeners", "flange"]) ?? startingValues(draft).flange) : undefined);
}

function forceUnitOf(draft) {
  const given = draft.get(["units", "force"]);
  return given in draft.data.newtons ? given : ["in", "ft"].includes(draft.unit) ? "lbf" : "N";
}

// Returns a material in the study's units. Its unit of mass is a force over an acceleration.
function materialValues(draft, name) {
  const [metres, newtons] = [draft.data.millimetres[draft.unit] / 1000, draft.data.newtons[forceUnitOf(draft)]];
  const [modulus, nu, density] = MATERIALS[name];
  return { E: shortNumber((modulus * metres ** 2) / newtons, 4), nu, density: shortNumber((density * metres ** 4) / newtons, 4) };
}

function materialNameOf(draft) {
  const matches = (name) => Object.entries(materialValues(draft, name)).every(([key, value]) => draft.get(["material", key]) === value);
  return Object.keys(MATERIALS).find(matches) ?? "";
}

function chooseMaterial(draft, name) {
  draft.set(["units", "force"], forceUnitOf(draft));
  for (const [key, value] of Object.entries(materialValues(draft, name))) draft.set(["material", key], value);
}

function massUnitOf(draft) {
  const force = forceUnitOf(draft);
  return { "N mm": "t", "N m": "kg", "kN m": "t", "lbf ft": "slug" }[`${force} ${draft.unit}`] ?? `${force}·s²/${draft.unit}`;
}
