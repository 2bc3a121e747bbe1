// The panel's parts for the study's plain tables: the material, the stiffeners, the goal and the files.

const MAIN_LIMITS = ["stress", "displacement", "buckling"];

class SettingsPanel {
  constructor(page) {
    this.page = page;
    this.fields = [];
    const { draft, schema, kinds } = page;
    const keysOf = (table) => Object.keys(schema.at([table])?.properties ?? {}).map((key) => `${table}.${key}`);

    this.material = this.choice("material", "material", { "": "(your own)", ...Object.fromEntries(Object.keys(MATERIALS).map((name) => [name, name])) }, (name) => name && chooseMaterial(draft, name));
    const elastic = ["material.E", "material.nu", "material.density"];
    const wallTitle = draft.data.solid ? "thickness, instead of the solid's" : "thickness";
    byId("wall").append(this.material.parentElement, ...this.make(elastic), ...this.make(["shell.thickness"], { title: wallTitle }));
    byId("wall").append(this.more("More", [...keysOf("material").filter((key) => !elastic.includes(key))]));
    byId("wall").hidden = draft.data.isDeck;

    const kindTitles = Object.fromEntries(Object.entries(kinds).map(([name, { title }]) => [name, title]));
    this.kind = this.choice("process", "process", { none: "None", ...kindTitles }, (name) => chooseStiffeners(draft, kinds, name));
    const stiffenerKeys = [...new Set(Object.values(kinds).flatMap(({ keys }) => keys))].map((key) => `stiffeners.${key}`);
    this.make(stiffenerKeys.filter((key) => key !== "stiffeners.profile"));
    const profiles = schema.keywords(schema.at(["stiffeners", "profile"])).filter((name) => !["pad", "bead"].includes(name));
    this.make(["stiffeners.profile"], { titles: Object.fromEntries(profiles.map((name) => [name, name])) }, () => followProfile(draft));
    this.stiffenerFields = element("div");
    byId("stiffeners").append(this.kind.parentElement, this.stiffenerFields, this.more("Also vary the wall's thickness", ["sizing.bounds", "sizing.choices", "sizing.per"]));

    const goals = Object.fromEntries(schema.keywords(schema.at(["optimize", "objective"])).map((name) => [name, GOALS[name] ?? name]));
    this.goal = this.choice("goal", "goal", goals, (name) => {
      draft.set(["optimize", "objective"], name);
      followGoal(draft, kinds);
    });
    const limits = MAIN_LIMITS.map((key) => `limits.${key}`);
    this.prices = this.more("Prices", keysOf("cost"));
    byId("goal").append(this.goal.parentElement, element("h3", {}, "Limits"), ...this.make(limits));
    byId("goal").append(this.more("More limits", keysOf("limits").filter((key) => !limits.includes(key))), this.prices);

    const meshKeys = draft.data.isDeck ? [] : this.make(["mesh.size"], { title: "element size" });
    byId("files").append(...meshKeys, ...this.make(["optimize.max_iterations"]), ...this.make(["geometry.file"], { title: "CAD file" }));
  }

  choice(name, title, titles, choose) {
    const select = element("select", { name }, ...options(titles));
    select.addEventListener("input", () => (choose(select.value), this.page.update()));
    element("label", { className: "field" }, title, select);
    return select;
  }

  // Returns the elements of new fields for those of these keys that the schema has.
  make(keys, more = {}, afterwards = () => {}) {
    const { draft, schema } = this.page;
    const made = keys.flatMap((name) => {
      const [path, node] = [pathOf(name), schema.at(pathOf(name))];
      if (!node || !schema.isTypable(node)) return [];
      const access = { get: () => draft.get(path), set: (value) => (draft.set(path, value), afterwards()) };
      const title = path.slice(1).join(" ").replaceAll("_", " ");
      return [new Field({ schema, node, name, title, ...access, changed: () => this.page.update(), ...more })];
    });
    this.fields.push(...made);
    return made.map((field) => field.element);
  }

  more(title, keys) {
    const fields = this.make(keys);
    const open = keys.some((key) => this.page.draft.get(pathOf(key)) !== undefined);
    return element("details", { open, hidden: !fields.length }, element("summary", {}, title), ...fields);
  }

  get shownFields() {
    return this.fields.filter((field) => field.element.isConnected);
  }

  showStiffeners() {
    const { draft, kinds } = this.page;
    const table = draft.tables.stiffeners;
    this.kind.value = stiffenerKindOf(table);
    const hasFlange = table?.flange || ["tee", "angle"].includes(table?.profile);
    const keys = (kinds[this.kind.value]?.keys ?? []).filter((key) => hasFlange || !key.startsWith("flange"));
    const fields = keys.map((key) => this.fields.find(({ name }) => name === `stiffeners.${key}`));
    keepChildren(this.stiffenerFields, fields.filter(Boolean).map((field) => field.element));
  }

  // `faults` have a path and a message each.
  show(faults) {
    const { draft } = this.page;
    this.material.value = materialNameOf(draft);
    this.goal.value = draft.get(["optimize", "objective"]) ?? "strain_energy";
    this.prices.open ||= this.goal.value === "cost";
    for (const field of this.shownFields) field.show(draft, faults.find(({ path }) => path.join(".") === field.name)?.message);
  }
}
