// The panel's parts for what lies on the shell: the selection, the form that adds an entry, and the list of entries.

const ENTRY_KINDS = {
  supports: { title: "Support", colour: "supports", starts: { fix: "clamped" } },
  loads: { title: "Load", colour: "loads", starts: {} },
  regions: { title: "Region", action: "Keep-out", starts: { stiffeners: "never" } },
  masses: { title: "Mass", colour: "masses", starts: {} },
  lines: { title: "Rib", colour: "ribs", starts: {} },
  couplings: { title: "Coupling", colour: "members" },
  beams: { title: "Beam", colour: "members" },
  rods: { title: "Rod", colour: "members" },
  laminates: { title: "Laminate" },
  probes: { title: "Probe", colour: "masses" },
};
const [REGION_COLOUR, FAULT_COLOUR, SELECTION_COLOUR] = ["#7b3fa0", "#d62020", "#ffa21f"];

const byId = (id) => document.getElementById(id);
const kindOf = ({ list }) => ENTRY_KINDS[list.at(-1)];
const colourOf = (entry, draft) => draft.data.colours[kindOf(entry).colour] ?? REGION_COLOUR;

class SelectionPanel {
  constructor(page) {
    this.page = page;
    const { selection, view, draft } = page;
    const act = (id, action) => byId(id).addEventListener("click", () => (action(), page.update()));
    for (const keyword of ["all", "boundary", "corners"]) act(`select-${keyword}`, () => Object.assign(selection, { picks: [], keyword }));
    act("clear", () => selection.clear());
    act("hide", () => {
      for (const { item } of selection.picks) if (view.body.faces.includes(item)) view.body.hidden.add(item);
      selection.clear();
    });
    act("unhide", () => view.body.hidden.clear());
    act("use-faces", () => {
      draft.set(["geometry", "faces"], this.pickedFaces.map(({ item }) => item.number));
      selection.clear();
    });
    byId("copy").addEventListener("click", () => {
      byId("selector").select();
      navigator.clipboard?.writeText(byId("selector").value).catch(() => document.execCommand("copy"));
    });
    byId("find").addEventListener("input", () => this.find(byId("find").value));
    addEventListener("keydown", ({ key }) => key === "Escape" && this.endAdding());
    const addable = ENTRY_LISTS.filter((list) => kindOf({ list }).starts);
    this.buttons = addable.map((list) => {
      const { action, title } = kindOf({ list });
      return button(action ?? title, () => this.beginAdding(list), { id: `add-${list.at(-1)}` });
    });
    byId("actions").append(...this.buttons);
    byId("adding").addEventListener("submit", (event) => (event.preventDefault(), this.add()));
    act("cancel", () => (this.adding = null));
  }

  get pickedFaces() {
    return this.page.selection.picks.filter(({ item }) => item.kind === "face");
  }

  // Selects the faces whose name holds the text, or the face, edge or corner with a number such as F3, E12 or C1.
  find(typed) {
    const { selection, view } = this.page;
    const [text, { faces, edges, corners }] = [foldedKey(typed), view.body];
    const [, letter, number] = text.match(/^([fec]?)\s*(\d+)$/) ?? [];
    const named = () => faces.filter(({ name }) => text && foldedKey(name).includes(text));
    const found = number ? ({ e: edges, c: corners }[letter] ?? faces).filter((item) => item.number === Number(number)) : named();
    Object.assign(selection, { keyword: null, picks: found.map((item) => ({ item })) });
    this.page.update();
  }

  beginAdding(list) {
    const { schema, selection } = this.page;
    const values = structuredClone(kindOf({ list }).starts);
    const form = new EntryForm(schema, list, values, selection.places()[0]?.shape.kind, () => this.page.update());
    this.adding = { list, values, form };
    byId("adding-title").textContent = `New ${kindOf({ list }).title.toLowerCase()}`;
    byId("adding-fields").replaceChildren(form.element);
    this.page.update();
    byId("adding").scrollIntoView({ block: "nearest" });
    form.fields[0]?.input.focus({ preventScroll: true });
  }

  add() {
    const { draft, selection } = this.page;
    if (byId("add").disabled) return;
    for (const { table, shape } of selection.entriesWith(this.adding.values)) draft.add(this.adding.list, table, shape);
    this.endAdding();
  }

  endAdding() {
    this.adding = null;
    this.page.selection.clear();
    this.page.update();
  }

  // Returns the marks of the selection, with the arrows of a load that is being added.
  get marks() {
    const { draft, selection } = this.page;
    const isLoad = this.adding?.list[0] === "loads";
    const entries = isLoad ? selection.entriesWith(this.adding.values) : selection.places();
    return entries.map((entry) => ({ shape: entry.shape, colour: SELECTION_COLOUR, isStrong: true, arrows: isLoad ? summedLoading(entry, draft).arrows : [] }));
  }

  show() {
    const { draft, selection, view, kinds } = this.page;
    const [places, { picks }] = [selection.places(), selection];
    const described = picks.slice(-3).map((pick) => describePick(pick, draft.unit, Boolean(pick.item.targets)));
    if (picks.length > 3) described.unshift(`${picks.length - 3} more, and:`);
    if (picks.length && !places.length) described.push("This is no part of the shell that the study uses.");
    if (places.length) described.push(`It selects ${places.slice(0, 3).map(({ shape }) => shape.describe(draft.unit)).join("; ")}${places.length > 3 ? "; and more" : ""}.`);
    byId("picked").replaceChildren(...described.map((text) => element("li", {}, text)));
    byId("selector").value = places.map(({ at }) => `at = ${tomlValue(at)}`).join("\n");
    byId("selector").rows = Math.min(places.length, 4) || 1;
    byId("hint").hidden = Boolean(picks.length || selection.keyword);
    byId("selected").hidden = !byId("hint").hidden;
    byId("hide").disabled = !this.pickedFaces.length;
    byId("unhide").hidden = !view.body.hidden.size;
    byId("unhide").textContent = `Show ${view.body.hidden.size} hidden`;
    byId("use-faces").hidden = !(draft.data.needsFaces && this.pickedFaces.length);

    const areAll = (kind) => places.every(({ shape }) => shape.kind === kind);
    for (const each of this.buttons) each.disabled = !places.length;
    byId("add-regions").disabled ||= !areAll("region");
    byId("add-lines").disabled ||= !areAll("line") || kinds[stiffenerKindOf(draft.tables.stiffeners)]?.budget !== "volume";
    byId("add-lines").title = "Choose ribs under Stiffeners, and select edges.";
    byId("adding").hidden = !this.adding;
    if (this.adding) this.showAdding();
  }

  showAdding() {
    const { list, values, form } = this.adding;
    const faults = [...this.page.selection.faultsWith(list.at(-1), values)];
    byId("adding-fault").textContent = form.show(this.page.draft, faults)[0]?.[1] ?? "";
    byId("add").disabled = faults.length > 0 || form.hasProblem;
  }
}

class EntryRow {
  constructor(entry, page) {
    Object.assign(this, { entry, page });
    [this.swatch, this.title, this.about] = [element("i", { className: "swatch" }), element("b"), element("span", { className: "note" })];
    this.faults = element("span", { className: "fault" });
    const summary = element("summary", {}, this.swatch, " ", this.title, " ", this.about, this.faults);
    this.element = element("details", { className: "entry" }, summary);
    summary.addEventListener("pointerenter", () => page.highlight(entry));
    summary.addEventListener("pointerleave", () => page.highlight(null));
    this.element.addEventListener("toggle", () => {
      if (!this.form && !entry.title) this.addForm();
      page.update();
    });
  }

  // The form is made when it is first opened, since a study may have hundreds of entries.
  addForm() {
    const { entry, page } = this;
    this.form = new EntryForm(page.schema, entry.list, entry.table, entry.shape.kind, () => page.update());
    this.place = element("code");
    this.move = button("Move to the selection", () => {
      const [{ at, shape }] = page.selection.places();
      Object.assign(entry, { shape });
      Object.assign(entry.table, { at });
      delete entry.table.path;
      page.selection.clear();
      page.update();
    }, { name: "move" });
    const remove = button("Remove", () => {
      page.draft.set(page.draft.pathTo(entry), undefined);
      page.highlight(null);
      page.update();
    }, { name: "remove" });
    this.element.append(this.place, this.form.element, element("div", { className: "buttons" }, this.move, remove));
  }

  // `faults` are this entry's, each as [key or null, message].
  show(faults, placeCount) {
    const { entry, page } = this;
    const { draft } = page;
    const { at, name, ...values } = entry.table;
    this.swatch.style.background = faults.length ? FAULT_COLOUR : colourOf(entry, draft);
    this.title.textContent = entry.title ? `From the deck: ${entry.title}` : `${kindOf(entry).title} ${name ?? draft.pathTo(entry).at(-1) + 1}`;
    const about = entry.title ? [] : [tomlPairs(values).join(", ").slice(0, 120), `selects ${entry.shape.describe(draft.unit)}`];
    const loading = entry.list[0] === "loads" && loadingOf(entry, draft);
    if (loading?.total) about.push(`in all ${vectorText(loading.total.slice(0, 3), loading.scale)} ${unitOf("force", draft)}`.trim());
    this.about.textContent = about.filter(Boolean).join(" · ");
    const unplaced = this.element.open && this.form ? this.form.show(draft, faults) : faults;
    this.faults.textContent = unplaced.map(([key, message]) => (key ? `${key}: ${message}` : message)).join(" ");
    if (!this.form) return;
    this.place.textContent = at === undefined ? "" : `at = ${tomlValue(at)}`;
    this.move.disabled = placeCount !== 1 || entry.table.start !== undefined;
  }
}

function totalsTable(draft) {
  const cell = (text, tag = "td") => element(tag, {}, text);
  const titled = (title, key) => cell([title, unitOf(key, draft)].filter(Boolean).join(", "), "th");
  const rows = caseTotals(draft).map(({ name, total, scale, moves }) => {
    if (!total) return [cell(name), element("td", { colSpan: 2, className: "note" }, "Not known until the saved study is inspected.")];
    const moment = moves ? "moves" : vectorText(total.slice(3), scale * draft.shell.size);
    return [cell(name), cell(vectorText(total.slice(0, 3), scale)), cell(moment)];
  });
  const heading = [cell("Case", "th"), titled("Force", "force"), titled("Moment at the origin", "moment")];
  return rows.length ? [heading, ...rows].map((cells) => element("tr", {}, ...cells)) : [];
}
