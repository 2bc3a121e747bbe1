// The arrows and totals of loads. Those of the opened study come from its mesh; a new or changed one is summed here.

const LOAD_VALUES = [
  "pressure", "force", "line_force", "area_force", "plan_force", "gravity", "moment",
  "snow", "hydrostatic", "pressure_field", "temperature", "displacement",
];
const NEEDS_THE_MESH = ["snow", "hydrostatic", "pressure_field", "displacement"];
const GIVES_WEIGHT = ["material", "shell", "regions", "masses", "laminates", "beams", "rods"];

const givenIn = (table, keys) => keys.filter((key) => table?.[key] !== undefined);
const caseOf = (load) => String(load.case ?? "default");
const isVector = (value) => Array.isArray(value) && value.length === 3 && value.every(Number.isFinite);

// Returns { arrows, total, scale }. The total is a force and its moment about the origin, or null if it is not known.
function loadingOf(entry, draft) {
  const { table, loading } = entry;
  if (entry.title) return loading;
  const sameValues = [...LOAD_VALUES, "at", "side", "through"].every((key) => !draft.hasChangedIn(entry, [key]));
  const sameWeight = !table.gravity || GIVES_WEIGHT.every((name) => !draft.hasChanged([name]));
  return loading && sameValues && sameWeight ? loading : summedLoading(entry, draft);
}

function summedLoading({ table: load, shape }, draft) {
  const { colours } = draft.data;
  const vector = (key) => (isVector(load[key]) ? load[key] : [0, 0, 0]);
  const [size, pushes] = [shape.size, (load.side === "bottom" ? 1 : -1) * (Number(load.pressure) || 0)];
  const density = draft.get(["material", "density"]) || 0;
  const wallMass = (piece) => density * (draft.get(["shell", "thickness"]) ?? piece.face?.thickness ?? 0);
  const forceOn = (piece) =>
    [
      times(vector("force"), piece.size / size),
      times(vector(piece.face ? "area_force" : "line_force"), piece.size),
      times(vector("plan_force"), Math.abs(piece.vector?.[2] ?? 0)),
      times(vector("gravity"), piece.size * wallMass(piece)),
      times(piece.vector ?? [0, 0, 0], pushes),
    ].reduce((sum, part) => plus(sum, part));

  let [force, moment, scale] = [[0, 0, 0], vector("moment"), norm(vector("moment")) / draft.shell.size];
  for (const piece of shape.pieces) {
    const own = forceOn(piece);
    [force, moment, scale] = [plus(force, own), plus(moment, cross(piece.middle, own)), scale + norm(own)];
  }

  const spots = shape.spots(draft.shell.size / 16);
  const length = draft.shell.size * (spots.length > 8 ? 0.05 : 0.12);
  const along = (direction, colour, tip) => (norm(direction) ? [{ colour, tip, shaft: times(unitVector(direction), length) }] : []);
  const arrows = spots.flatMap(({ point, piece }) => {
    const direction = norm(forceOn(piece)) ? forceOn(piece) : vector("gravity");
    return [...along(direction, colours.loads, point), ...along(vector("moment"), colours.moments, point)];
  });
  return { arrows, total: canBeSummed(load, shape, draft) ? [...force, ...moment] : null, scale };
}

function canBeSummed(load, shape, draft) {
  const hasOtherMass = draft.data.isDeck || draft.data.lumpVolume > 0 || ["masses", "laminates", "beams", "rods"].some((name) => draft.get([name]));
  const hasOtherWalls = draft.tablesIn(["regions"]).some((region) => givenIn(region, ["thickness", "material"]).length);
  const hasWall = draft.get(["material", "density"]) && (draft.get(["shell", "thickness"]) || draft.data.solid);
  const knowsWeight = !load.gravity || (hasWall && !hasOtherMass && !hasOtherWalls);
  const knowsSide = !["inside", "outside"].includes(load.side);
  return shape.kind !== "nothing" && knowsWeight && knowsSide && !givenIn(load, [...NEEDS_THE_MESH, "through"]).length;
}

// Returns { name, total, scale, moves } for each load case, and then for each combination.
function caseTotals(draft) {
  const empty = (name) => ({ name, total: Array(6).fill(0), scale: 0, moves: false });
  const add = (sum, { total, scale, moves }, factor = 1) => {
    sum.total = sum.total && total && sum.total.map((value, n) => value + factor * total[n]);
    sum.scale += Math.abs(factor) * scale;
    sum.moves ||= moves;
  };
  const cases = new Map();
  for (const entry of [...draft.given, ...draft.entries].filter(({ list }) => list[0] === "loads")) {
    const name = caseOf(entry.table);
    if (!cases.has(foldedKey(name))) cases.set(foldedKey(name), empty(name));
    add(cases.get(foldedKey(name)), { ...loadingOf(entry, draft), moves: Boolean(entry.table.footprint) });
  }
  const combinations = draft.tablesIn(["combinations"]).map(({ name, factors }) => {
    const sum = { ...empty(String(name)), isCombination: true };
    for (const [part, factor] of Object.entries(factors ?? {})) add(sum, cases.get(foldedKey(part)) ?? { total: null, scale: 0 }, factor);
    return sum;
  });
  return [...cases.values(), ...combinations];
}

function vectorText(values, scale) {
  return `(${values.map((value) => (Math.abs(value) > 1e-5 * scale ? numberText(value) : 0)).join(", ")})`;
}
