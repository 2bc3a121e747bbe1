// Joins the draft, the view and the panel, and saves the study.

class SetupPage {
  constructor(data, draft, solid) {
    this.draft = draft;
    this.schema = new Schema(data.schema);
    this.kinds = offeredKinds(this.schema);
    this.selection = new Selection(draft);
    this.view = new ModelView(draft.shell, solid, data.colours.skin);
    this.rows = new Map();
    this.savedText = draft.text;
    this.selectionPanel = new SelectionPanel(this);
    this.settings = new SettingsPanel(this);
    this.view.onPick = (pick) => (this.selection.toggle(pick), this.update());
    this.view.onHover = (pick, place) => this.showTip(pick, place);
    for (const name of ["loadCase", "body"]) this.view.controls[name]?.addEventListener("input", () => this.update());
    byId("save").addEventListener("click", () => this.save());
    byId("preview").addEventListener("toggle", () => this.update());
    addEventListener("beforeunload", (event) => draft.text !== this.savedText && event.preventDefault());
  }

  showTip(pick, place) {
    const tip = byId("tip");
    tip.hidden = !pick;
    if (!pick) return;
    const { targets } = pick.item;
    tip.textContent = describePick(pick, this.draft.unit, Boolean(targets)) + (targets ? `\n${describeTargets(targets)}` : "");
    const { clientWidth, clientHeight } = this.view.plot;
    tip.style.left = `${Math.max(0, Math.min(place[0] + 14, clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${place[1] + 18 + tip.offsetHeight < clientHeight ? place[1] + 18 : place[1] - 12 - tip.offsetHeight}px`;
  }

  // Returns { path, message } for all that is wrong or missing, once for each key.
  findFaults() {
    const typed = this.settings.shownFields.filter(({ problem }) => problem).map(({ name, problem }) => ({ path: pathOf(name), message: problem }));
    for (const [entry, { form }] of this.rows) {
      for (const { key, problem } of form?.fields ?? []) if (problem) typed.push({ path: [...this.draft.pathTo(entry), key], message: problem });
    }
    if (this.selectionPanel.adding) typed.push({ path: [], message: "A new entry waits. Press Add or Cancel." });
    const standing = this.draft.standingFaults();
    const isTold = ({ path }) => [...typed, ...standing].some((told) => told.path.length && startsWith(path, told.path));
    const found = [...studyFaults(this.draft)].map(([key, message]) => ({ path: pathOf(key), message }));
    return [...typed, ...standing, ...found.filter((fault) => !isTold(fault))];
  }

  update() {
    const { draft } = this;
    const entries = [...draft.given, ...draft.entries];
    this.rows = new Map(entries.map((entry) => [entry, this.rows.get(entry) ?? new EntryRow(entry, this)]));
    this.settings.showStiffeners();
    const faults = this.findFaults();
    const placeCount = this.selection.places().length;
    this.faulty = new Set();
    for (const [entry, row] of this.rows) {
      const own = entry.title ? null : draft.pathTo(entry);
      const messages = faults.filter(({ path }) => own && startsWith(path, own)).map(({ path, message }) => [path[own.length], message]);
      if (messages.length) this.faulty.add(entry);
      row.show(messages, placeCount);
    }
    keepChildren(byId("entries"), [...this.rows.values()].map((row) => row.element));
    byId("no-entries").hidden = entries.length > 0;
    byId("totals").replaceChildren(...totalsTable(draft));
    this.selectionPanel.show();
    this.settings.show(faults);
    this.showFaults(faults);
    this.showCases();
    if (byId("preview").open) byId("study").textContent = draft.text;
    this.showMarks();
  }

  showFaults(faults) {
    const { draft } = this;
    const item = ({ path, message }) => {
      const isUnknown = message.startsWith("unknown key");
      const remove = isUnknown && button("Remove it", () => (draft.set(path, undefined), this.update()));
      return element("li", {}, path.length && button(path.join("."), () => this.reveal(path), { className: "link" }), ` ${message} `, remove);
    };
    byId("faults").replaceChildren(...faults.map(item));
    const unsure = draft.hasChanged([]) ? draft.faults.filter((fault) => fault.spans_tables) : [];
    byId("earlier").textContent = unsure.map(({ key, message }) => `When it was opened: ${key}: ${message}`).join("\n");
    byId("status").className = faults.length ? "unfinished" : "ready";
    byId("status-title").textContent = faults.length ? `${faults.length} to settle` : "Ready";
    byId("save").textContent = faults.length ? "Save unfinished" : "Save the study";
  }

  // Scrolls to the field or the entry that a fault belongs to.
  reveal(path) {
    const row = [...this.rows].find(([entry]) => !entry.title && startsWith(path, this.draft.pathTo(entry)))?.[1];
    const field = this.settings.shownFields.find(({ name }) => startsWith(pathOf(name), path));
    const target = row?.element ?? field?.element ?? byId("selection");
    for (let details = target.closest("details"); details; details = details.parentElement.closest("details")) details.open = true;
    target.scrollIntoView({ block: "nearest" });
    field?.input.focus();
  }

  showCases() {
    const select = this.view.controls.loadCase;
    const cases = caseTotals(this.draft).filter(({ isCombination }) => !isCombination);
    const chosen = select.value;
    select.replaceChildren(element("option", { value: "" }, "all cases"), ...cases.map(({ name }) => element("option", { value: foldedKey(name) }, name)));
    select.value = cases.some(({ name }) => foldedKey(name) === chosen) ? chosen : "";
    select.closest("label").hidden = cases.length < 2;
  }

  highlight(entry) {
    this.highlighted = entry;
    this.showMarks();
  }

  showMarks() {
    const { draft, view } = this;
    const chosenCase = view.controls.loadCase.value;
    const isLoad = (entry) => entry.list[0] === "loads";
    const isShown = (entry) => !isLoad(entry) || !chosenCase || foldedKey(caseOf(entry.table)) === chosenCase || entry === this.highlighted;
    const marks = [...this.rows].filter(([entry]) => isShown(entry)).map(([entry, row]) => ({
      shape: entry.shape,
      colour: this.faulty.has(entry) ? FAULT_COLOUR : colourOf(entry, draft),
      arrows: isLoad(entry) ? loadingOf(entry, draft).arrows : [],
      hasSymbols: ["supports", "masses"].includes(entry.list[0]),
      isStrong: entry === this.highlighted || row.element.open || this.faulty.has(entry),
    }));
    // A small mark lies over a large one, and the one that is pointed at over all.
    marks.sort((one, other) => one.isStrong - other.isStrong || other.shape.size - one.shape.size);
    const inUse = draft.facesInUse;
    const unused = draft.shell.faces.filter((face) => !inUse.has(face));
    view.show([...marks, ...this.selectionPanel.marks], this.selection.picks, unused);
  }

  save() {
    const { draft } = this;
    this.savedText = draft.text;
    const link = element("a", { href: URL.createObjectURL(new Blob([this.savedText], { type: "application/toml" })), download: draft.data.fileName });
    link.click();
    const isBesideCad = !/[\\/]/.test(draft.get(["geometry", "file"]));
    const folder = isBesideCad ? `beside ${draft.get(["geometry", "file"])}` : "in the folder of the opened study";
    const name = /^[\w.-]+$/.test(link.download) ? link.download : `"${link.download}"`;
    byId("saved").textContent = `Your browser saves it as a download. Put it ${folder}, then check it with: ribvault analyse ${name}`;
  }
}

const data = JSON.parse(byId("data").textContent);
const [shell, solid] = [await Body.unpacked(data.shell), data.solid && (await Body.unpacked(data.solid))];
const page = new SetupPage(data, await Draft.opened(data, shell), solid);
for (const form of document.forms) form.addEventListener("submit", (event) => event.preventDefault());
byId("workspace").hidden = false;
page.update();
if (hasWebGl()) {
  byId("no-viewer").hidden = true;
  await page.view.open();
}
window.setupPage = page;
document.body.dataset.ready = "true";
