// Inputs for single keys, made from the schema. Text from a study or a CAD file only ever becomes text.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

function button(text, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, text);
}

function options(titles) {
  return Object.entries(titles).map(([value, title]) => element("option", { value }, title));
}

// Sets the children only if they differ, since moving an element takes the focus from it.
function keepChildren(parent, children) {
  if (children.length !== parent.children.length || children.some((child, n) => child !== parent.children[n])) parent.replaceChildren(...children);
}

function unitOf(key, draft) {
  const [length, force] = [draft.unit, draft.get(["units", "force"])];
  if (["thickness", "height", "width", "size", "min_gap", "min_width", "bounds", "choices", "displacement", "footprint"].includes(key)) return length;
  if (key === "volume") return `${length}³`;
  if (key === "gravity") return `${length}/s²`;
  if (key === "per_length") return `per ${length}`;
  if (!force) return "";
  if (["E", "pressure", "area_force", "plan_force", "snow", "stress", "tension", "compression", "yield_stress"].includes(key)) return `${force}/${length}²`;
  const mass = massUnitOf(draft);
  const units = { force, moment: `${force}·${length}`, line_force: `${force}/${length}`, mass, per_mass: `per ${mass}`, density: `${mass}/${length}³`, frequency: "Hz" };
  return units[key] ?? "";
}

class Field {
  // `name` is the dotted key. `get` and `set` reach its value, and `changed` is called after every input.
  constructor({ schema, node, name, title, titles, get, set, changed }) {
    Object.assign(this, { name, get, key: name.split(".").pop(), problem: "" });
    const keywords = node.type === "boolean" ? [true, false] : schema.keywords(node);
    this.isChoice = keywords.length > 0 && schema.options(node).every(({ type }) => type !== "array");
    if (this.isChoice) {
      const listed = titles ?? Object.fromEntries(keywords.map((word) => [word, word]));
      this.input = element("select", { name }, ...options({ "": "(default)", ...listed }));
    } else {
      const placeholder = Array.isArray(node.items) && node.items.length === 3 ? "x, y, z" : "";
      this.input = element("input", { name, placeholder, spellcheck: false });
    }
    this.input.addEventListener("input", () => {
      const typed = this.input.value;
      const { value, problem = "" } = this.isChoice ? { value: keywords.find((word) => String(word) === typed) } : schema.read(typed, node);
      this.problem = problem;
      if (!problem) set(value);
      changed();
    });
    this.unit = element("small");
    this.message = element("span", { className: "fault" });
    const caption = element("span", {}, title ?? this.key.replaceAll("_", " "), " ", this.unit);
    const help = element("span", { className: "help" }, node.description ?? "");
    this.element = element("label", { className: "field" }, caption, this.input, help, this.message);
  }

  show(draft, message = "") {
    const value = this.get();
    const written = (part) => (isTable(part) ? tomlValue(part) : typeof part === "number" && Math.abs(part) >= 1e6 ? part.toExponential().replace("+", "") : part);
    if (document.activeElement !== this.input && !this.problem) this.input.value = [value ?? []].flat().map(written).join(", ");
    this.unit.textContent = unitOf(this.key, draft);
    this.message.textContent = this.problem || message;
    this.input.ariaInvalid = String(Boolean(this.problem || message));
  }
}

// What a support holds: a keyword, or some degrees of freedom.
class FixField {
  constructor({ get, set, changed }) {
    Object.assign(this, { get, key: "fix", problem: "" });
    const titles = { "": "(springs only)", clamped: "clamped", pinned: "pinned", symmetry: "a plane of symmetry", some: "only these:" };
    this.input = element("select", { name: "fix" }, ...options(titles));
    this.boxes = FREEDOMS.map((value) => element("input", { type: "checkbox", name: "freedom", value }));
    this.freedoms = element("span", { className: "freedoms" }, ...this.boxes.map((box) => element("label", {}, box, box.value)));
    this.message = element("span", { className: "fault" });
    this.element = element("div", {}, element("label", { className: "field" }, "holds", this.input), this.freedoms, this.message);
    this.element.addEventListener("input", () => {
      const ticked = this.boxes.filter((box) => box.checked).map((box) => box.value);
      const some = ticked.length ? ticked : undefined;
      set(this.input.value === "some" ? some : this.input.value || undefined);
      changed();
    });
  }

  show(_, message = "") {
    const value = this.get();
    if (value) this.input.value = Array.isArray(value) ? "some" : value;
    if (Array.isArray(value)) for (const box of this.boxes) box.checked = value.includes(box.value);
    this.freedoms.hidden = this.input.value !== "some";
    this.message.textContent = message;
  }
}

// The keys that an entry's form shows first. Its other typable keys are under "More".
function mainKeys(name, kind) {
  const values = { region: ["pressure", "force", "footprint", "gravity"], line: ["force", "line_force", "moment"] }[kind] ?? ["force", "moment"];
  return { supports: ["fix", "name"], loads: [...values, "case"], regions: ["stiffeners", "shape", "thickness"], masses: ["mass"] }[name];
}

class EntryForm {
  constructor(schema, list, table, kind, changed) {
    const { properties } = schema.at([...list, 0]);
    const nodeOf = (key) => schema.resolved(properties[key]);
    const typable = Object.keys(properties).filter((key) => !["at", "start", "end", "axes"].includes(key) && schema.isTypable(nodeOf(key)));
    const main = new Set([...(mainKeys(list.at(-1), kind) ?? typable), ...Object.keys(table)].filter((key) => typable.includes(key)));
    const field = (key) => {
      const access = { get: () => table[key], set: (value) => setValue(table, [key], value), changed };
      return key === "fix" ? new FixField(access) : new Field({ schema, node: nodeOf(key), name: key, ...access });
    };
    const [first, more] = [[...main].map(field), typable.filter((key) => !main.has(key)).map(field)];
    this.fields = [...first, ...more];
    const rest = more.length && element("details", {}, element("summary", {}, "More"), ...more.map((each) => each.element));
    this.element = element("div", { className: "form" }, ...first.map((each) => each.element), rest);
  }

  // `messages` are by key. Returns those that have no field here.
  show(draft, messages) {
    for (const field of this.fields) field.show(draft, messages.find(([key]) => key === field.key)?.[1]);
    return messages.filter(([key]) => !this.fields.some((field) => field.key === key));
  }

  get hasProblem() {
    return this.fields.some((field) => field.problem);
  }
}
