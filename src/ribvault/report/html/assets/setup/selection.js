// What the user has picked, and the selectors that a study needs for it.

class Selection {
  constructor(draft) {
    this.draft = draft;
    this.clear();
  }

  clear() {
    this.picks = []; // each { item, side }: a face, edge, corner or point, and for a face the side that was clicked
    this.keyword = null; // or else "all", "boundary" or "corners"
  }

  toggle(pick) {
    const others = this.picks.filter(({ item }) => item !== pick.item);
    this.picks = others.length < this.picks.length ? others : [...others, pick];
    this.keyword = null;
  }

  // Returns selectors of one face, edge or point each. An item of a solid stands for its counterparts on the mid-surface.
  targetsOf({ item, side }) {
    const own = { face: { face: item.number, side }, edge: { edge: item.number } }[item.kind] ?? { point: item.point };
    const { shell, facesInUse } = this.draft;
    const faceNumbers = ({ face, edge }) => (face ? [face] : shell.edgeNumbered.get(edge).faces);
    const isInUse = (target) => target.point || faceNumbers(target).some((number) => facesInUse.has(shell.faceNumbered.get(number)));
    return (item.targets ?? [own]).filter(isInUse);
  }

  // Returns as few { at, side, shape } as can be. Faces that were picked from different sides stay apart if `bySide`.
  places(bySide = false) {
    if (this.cached?.picks !== this.picks) this.cached = { picks: this.picks }; // every change makes a new list
    return (this.cached[bySide] ??= this.findPlaces(bySide));
  }

  findPlaces(bySide) {
    const { shell, facesInUse } = this.draft;
    if (this.keyword) return [{ at: this.keyword, shape: Shape.of(this.keyword, shell, facesInUse) }];
    const targets = this.picks.flatMap((pick) => this.targetsOf(pick));
    const sideOf = ({ side }) => (bySide ? side : undefined);
    const hasRanges = (target) => givenIn(target, AXES).length > 0;
    const covers = (whole, part) => !hasRanges(whole) && whole.face === part.face && whole.edge === part.edge && sideOf(whole) === sideOf(part);
    const groups = new Map();
    for (const target of targets.filter((part) => !hasRanges(part) || !targets.some((whole) => covers(whole, part)))) {
      const { face, edge, side: _, ...rest } = target;
      const kind = face ? "face" : edge ? "edge" : "point";
      const key = JSON.stringify([kind, rest, sideOf(target)]);
      if (!groups.has(key)) groups.set(key, { kind, rest, side: sideOf(target), numbers: new Set() });
      groups.get(key).numbers.add(face ?? edge);
    }
    return [...groups.values()].map(({ kind, rest, side, numbers }) => {
      const sorted = [...numbers].sort((one, other) => one - other);
      const selector = (list) => (kind === "point" ? rest : { [kind]: list.length > 1 ? list : list[0], ...rest });
      const at = selector(kind === "face" ? sorted.map((number) => this.faceName(number) ?? number) : sorted);
      return { at, side, shape: Shape.of(selector(sorted), shell, facesInUse) };
    });
  }

  // A name outlasts a revision of the CAD, and a number may not. It is used if it can only mean this face.
  faceName(number) {
    const { shell } = this.draft;
    const folded = (face) => face.name.normalize().trim().toUpperCase();
    this.namesakes ??= Map.groupBy(shell.faces, folded);
    const face = shell.faceNumbered.get(number);
    return folded(face) && !/[*?]/.test(face.name) && this.namesakes.get(folded(face)).length === 1 ? face.name : null;
  }

  // Returns the entries { table, shape } that put these values on the selection. A total is shared out among them.
  entriesWith(values) {
    const places = this.places(values.pressure !== undefined && !values.side);
    const size = total(places.map(({ shape }) => shape.size));
    return places.map(({ at, side, shape }, n) => {
      const table = { at, ...structuredClone(values), ...(side ? { side } : {}) };
      if (places.length === 1) return { table, shape };
      const share = (value) => shortNumber((value * shape.size) / size, 7);
      for (const key of givenIn(table, ["force", "moment", "mass"])) table[key] = Array.isArray(table[key]) ? table[key].map(share) : share(table[key]);
      if (table.name) table.name += ` ${n + 1}`;
      return { table, shape };
    });
  }

  // Yields what keeps these values from going on the selection, each as [key or null, message].
  *faultsWith(name, values) {
    const entries = this.entriesWith(values);
    if (!entries.length) yield [null, "Select a face, an edge or a corner first."];
    for (const { table, shape } of entries) yield* entryFaults(name, table, shape);
    if (values.footprint && entries.length > 1) yield ["footprint", "A moving load needs one selector. Select whole faces."];
    if (new Set(entries.map(({ shape }) => shape.kind)).size > 1) {
      for (const key of givenIn(values, ["force", "moment", "mass"])) yield [key, "A total is spread over faces, edges or points, but not over a mixture."];
    }
  }
}

function describePick({ item, side }, unit, isOnSolid) {
  const point = () => `(${item.point.join(", ")})`;
  const lines = {
    face: () => [`Face ${item.number}`, item.name, `${numberText(item.area, 5)} ${unit}²`, item.thickness && `${shortNumber(item.thickness, 4)} ${unit} thick`, side && !isOnSolid && `its ${side} side`],
    edge: () => [`Edge ${item.number}`, `${numberText(item.length, 5)} ${unit} long`, item.free && "free"],
    corner: () => [`Corner ${item.number}`, point()],
    point: () => ["Point", point()],
  }[item.kind]();
  if (item.targets) lines[0] += " of the solid";
  return lines.filter(Boolean).join(" · ");
}

function describeTargets(targets) {
  const named = targets.slice(0, 4).map(({ face, edge, side, ...rest }) => {
    const part = givenIn(rest, AXES).length ? "a part of " : "";
    return face ? `${part}face ${face}${side ? `, ${side} side` : ""}` : edge ? `${part}edge ${edge}` : "a point";
  });
  return `On the mid-surface: ${named.join("; ") || "nothing"}${targets.length > 4 ? "; and more" : ""}`;
}
