// The study as it is being edited. Its text is always the opened one, with only the differences written into it.

const ENTRY_LISTS = [
  ["supports"], ["loads"], ["regions"], ["masses"], ["stiffeners", "lines"],
  ["couplings"], ["beams"], ["rods"], ["laminates"], ["probes"],
];

const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const valueAt = (root, path) => path.reduce((table, key) => (typeof table === "object" ? table?.[key] : undefined), root);
const pathOf = (key) => (key ? key.split(".").map((part) => (/^\d+$/.test(part) ? Number(part) : part)) : []);

// Sets a value, or removes it if it is undefined. A table that this empties goes too.
function setValue(table, [key, ...rest], value) {
  if (rest.length) {
    if (typeof table[key] !== "object") table[key] = {};
    setValue(table[key], rest, value);
    if (!Object.keys(table[key]).length && !Array.isArray(table)) delete table[key];
  } else if (value !== undefined) table[key] = value;
  else if (Array.isArray(table)) table.splice(key, 1);
  else delete table[key];
}

class Draft {
  static async opened(data, shell) {
    const draft = new Draft(data, shell);
    for (const entry of draft.entries) await draft.unpackMark(entry, data.marks[entry.openedAs.join(".")]);
    for (const mark of data.given) {
      draft.given.push({ list: [mark.list], title: mark.title, table: { case: mark.case } });
      await draft.unpackMark(draft.given.at(-1), mark);
    }
    return draft;
  }

  constructor(data, shell) {
    Object.assign(this, { data, shell, tables: structuredClone(data.tables), given: [] });
    this.unit = this.tables.geometry.unit;
    this.entryOf = new Map(); // by its table: { list, table, openedAs, shape, loading }
    for (const list of ENTRY_LISTS) {
      this.tablesIn(list).forEach((table) => {
        this.entryOf.set(table, { list, table, openedAs: [...list, this.get(list).indexOf(table)] });
      });
    }
    const owner = (path) => this.entries.find((entry) => startsWith(path, entry.openedAs));
    this.faults = data.faults.map((fault) => ({ ...fault, path: pathOf(fault.key), entry: owner(pathOf(fault.key)) }));
  }

  async unpackMark(entry, mark) {
    entry.shape = await Shape.unpacked(mark ?? {}, this.shell);
    if (!mark?.total) return;
    const arrows = [];
    for (const { colour, tips, tails } of mark.arrows) {
      const starts = await unpackPoints(tails);
      arrows.push(...(await unpackPoints(tips)).map((tip, n) => ({ colour, tip, shaft: minus(tip, starts[n]) })));
    }
    entry.loading = { arrows, total: mark.total, scale: mark.scale };
  }

  get(path) {
    return valueAt(this.tables, path);
  }

  set(path, value) {
    setValue(this.tables, path, value);
  }

  tablesIn(list) {
    return Array.isArray(this.get(list)) ? this.get(list).filter(isTable) : [];
  }

  get entries() {
    return ENTRY_LISTS.flatMap((list) => this.tablesIn(list).map((table) => this.entryOf.get(table)));
  }

  entriesIn(name) {
    return this.entries.filter(({ list }) => list.at(-1) === name);
  }

  pathTo({ list, table }) {
    return [...list, this.get(list).indexOf(table)];
  }

  add(list, table, shape) {
    this.set(list, [...(Array.isArray(this.get(list)) ? this.get(list) : []), table]);
    this.entryOf.set(table, { list, table, shape });
  }

  get facesInUse() {
    const chosen = this.hasChanged(["geometry", "faces"]) ? this.get(["geometry", "faces"]) : this.data.facesInUse;
    if (this.cachedFaces?.chosen !== chosen) {
      const faces = new Set(chosen ? chosen.map((number) => this.shell.faceNumbered.get(number)) : this.shell.faces);
      this.cachedFaces = { chosen, faces };
    }
    return this.cachedFaces.faces;
  }

  hasChanged(path) {
    return !isSame(this.get(path), valueAt(this.data.tables, path));
  }

  // Whether some keys of an entry, or with none given the entry itself, differ from the opened study's.
  hasChangedIn(entry, keys = []) {
    return !entry.openedAs || !isSame(valueAt(entry.table, keys), valueAt(this.data.tables, [...entry.openedAs, ...keys]));
  }

  // Returns the faults of the opened study that no edit can have mended, with their present paths.
  standingFaults() {
    const entries = new Set(this.entries);
    return this.faults.flatMap((fault) => {
      const { entry, path } = fault;
      if (fault.spans_tables && this.hasChanged([])) return [];
      if (!entry) return path.length && this.hasChanged(path) ? [] : [fault];
      const keys = path.slice(entry.openedAs.length);
      const isMended = !entries.has(entry) || this.hasChangedIn(entry, keys) || this.hasChangedIn(entry, ["at"]);
      return isMended ? [] : [{ ...fault, path: [...this.pathTo(entry), ...keys] }];
    });
  }

  get text() {
    const toml = new TomlText(this.data.text);
    this.writeTable(toml, [], this.data.tables, this.tables);
    return toml.text;
  }

  writeTable(toml, path, old, table) {
    for (const key of Object.keys(old)) if (!(key in table)) toml.remove([...path, key]);
    const keys = path.length ? Object.keys(table) : inStudyOrder(Object.keys(table));
    for (const key of keys) {
      const [inner, before, value] = [[...path, key], old[key], table[key]];
      if (isSame(before, value)) continue;
      if (ENTRY_LISTS.some((list) => isPath(list, inner))) this.writeList(toml, inner, before, value);
      else if (isTable(value) && (isTable(before) || (before === undefined && !path.length))) this.writeTable(toml, inner, before ?? {}, value);
      else toml.set(inner, value);
    }
  }

  writeList(toml, path, old, tables) {
    if (!Array.isArray(old)) toml.remove(path);
    const positionOf = (table) => this.entryOf.get(table)?.openedAs?.at(-1);
    for (const [position, before] of [...(Array.isArray(old) ? old : []).entries()].reverse()) {
      const kept = tables.find((table) => positionOf(table) === position);
      if (kept) this.writeTable(toml, [...path, position], before, kept);
      else toml.remove([...path, position]);
    }
    for (const table of tables) if (isTable(table) && positionOf(table) === undefined) toml.append(path, table);
  }
}

// New tables are written in the order in which people read a study, whatever the order of the clicks.
function inStudyOrder(keys) {
  const order = "geometry units mesh material shell supports loads masses regions stiffeners sizing cost limits optimize".split(" ");
  return keys.toSorted((one, other) => order.indexOf(one) - order.indexOf(other));
}
