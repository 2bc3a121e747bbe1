// Changes single values in the text of a TOML file, and leaves all else as it is. The text must be valid.
// A path lists keys and positions, as ["supports", 0, "fix"]. Letter case does not tell keys apart.

const TOML_TOKEN = /"""(?:\\[^]|[^\\])*?"{3,5}|'''[^]*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*|[[\]{},=.\n]|[^\s[\]{},=.#"']+/g;

const isTable = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const foldedKey = (key) => String(key).trim().toLowerCase();
const startsWith = (path, prefix) => prefix.every((key, n) => n < path.length && foldedKey(key) === foldedKey(path[n]));
const isPath = (path, other) => path.length === other.length && startsWith(path, other);

function tomlKey(key) {
  return /^[\w-]+$/.test(key) ? key : tomlValue(key);
}

function tomlValue(value) {
  if (Array.isArray(value)) return `[${value.map(tomlValue).join(", ")}]`;
  if (isTable(value)) return `{ ${tomlPairs(value).join(", ")} }`;
  if (typeof value === "number" && Math.abs(value) >= 1e9) return value.toExponential();
  return JSON.stringify(typeof value === "string" ? value.toWellFormed() : value).replaceAll("\x7f", "\\u007f");
}

function tomlPairs(table) {
  return Object.entries(table).map(([key, value]) => `${tomlKey(key)} = ${tomlValue(value)}`);
}

// Finds where everything stands. A section runs from its heading to its last value; the first has no heading.
// An item is a key with its value, or an entry of an array. One that is a table or an array has `members`.
class TomlLayout {
  constructor(text) {
    this.tokens = [...text.matchAll(TOML_TOKEN)].filter(([token]) => !token.startsWith("#"));
    this.next = 0;
    this.items = [];
    this.sections = [{ path: [], start: 0, end: 0, members: [] }];
    const counts = new Map();
    while (this.skip("\n")) {
      if (this.peek() === "[") this.readHeading(counts);
      else this.sections.at(-1).end = this.readPair(this.sections.at(-1)).end;
    }
  }

  peek() {
    return this.tokens[this.next]?.[0];
  }

  take() {
    const { 0: token, index } = this.tokens[this.next++];
    this.reached = index + token.length;
    return token;
  }

  // Passes over these tokens, and tells whether any other follows.
  skip(...tokens) {
    while (tokens.includes(this.peek())) this.next += 1;
    return this.next < this.tokens.length;
  }

  readKeys() {
    const keys = [];
    do keys.push(this.take().replace(/^(["'])(.*)\1$/, "$2"));
    while (this.peek() === "." && this.take());
    return keys;
  }

  readHeading(counts) {
    const start = this.tokens[this.next].index;
    this.take();
    const isEntry = this.peek() === "[" && this.take();
    const [keys, path] = [this.readKeys(), []];
    keys.forEach((key, n) => {
      path.push(key);
      const name = foldedKey(path);
      if (isEntry && n === keys.length - 1) counts.set(name, (counts.get(name) ?? -1) + 1);
      if (counts.has(name)) path.push(counts.get(name));
    });
    while (this.peek() === "]") this.take();
    this.sections.push({ path, start, end: this.reached, members: [] });
  }

  readPair(parent) {
    const start = this.tokens[this.next].index;
    const keys = this.readKeys();
    this.take();
    return this.readValue(parent, keys, start);
  }

  readValue(parent, keys, start) {
    const item = { parent, path: [...parent.path, ...keys], start, valueStart: this.tokens[this.next].index };
    parent.members.push(item);
    this.items.push(item);
    const closing = { "[": "]", "{": "}" }[this.take()];
    if (closing) {
      Object.assign(item, { members: [], closing });
      while (this.skip("\n", ",") && this.peek() !== closing) {
        if (closing === "}") this.readPair(item);
        else this.readValue(item, [item.members.length], this.tokens[this.next].index);
      }
      this.take();
    } else {
      while (![undefined, "\n", ",", "]", "}"].includes(this.peek())) this.take(); // the rest of a number or a date
    }
    item.end = this.reached;
    return item;
  }

  commaAfter(position) {
    const token = this.tokens.find(({ 0: token, index }) => index >= position && token !== "\n");
    return token?.[0] === "," ? token.index : null;
  }
}

class TomlText {
  constructor(text) {
    this.text = text === "" || text.endsWith("\n") ? text : `${text}\n`;
  }

  splice(start, end, inserted = "") {
    this.text = this.text.slice(0, start) + inserted + this.text.slice(end);
  }

  lineStart(position) {
    return position ? this.text.lastIndexOf("\n", position - 1) + 1 : 0;
  }

  nextLine(position) {
    return this.text.indexOf("\n", position) + 1;
  }

  set(path, value) {
    const item = new TomlLayout(this.text).items.find((each) => isPath(each.path, path));
    if (item) return this.splice(item.valueStart, item.end, tomlValue(value));
    this.remove(path);
    const { items, sections } = new TomlLayout(this.text);
    const owners = [...sections, ...items.filter((each) => each.closing === "}")].filter((each) => startsWith(path, each.path));
    const owner = owners.reduce((deepest, each) => (each.path.length > deepest.path.length ? each : deepest));
    const keys = path.slice(owner.path.length);
    const pair = (keys) => `${keys.map(tomlKey).join(".")} = ${tomlValue(value)}`;
    if (owner.closing) return this.addMember(owner, pair(keys));
    const hasDottedKeys = owner.members.some((each) => startsWith(each.path, path.slice(0, 1)));
    if (!owner.path.length && !hasDottedKeys) {
      if (keys.length > 1) return this.addSection(`[${tomlKey(keys[0])}]`, [pair(keys.slice(1))], this.text.length);
      if (isTable(value)) return this.addSection(`[${tomlKey(keys[0])}]`, tomlPairs(value), this.text.length);
    }
    const place = owner.end ? this.nextLine(owner.end) : 0;
    this.splice(place, place, `${pair(keys)}\n`);
  }

  // Adds a table to the list at `path`, in the style that the list has.
  append(path, entry) {
    const { items, sections } = new TomlLayout(this.text);
    const list = items.find((each) => isPath(each.path, path));
    if (list) return this.addMember(list, tomlValue(entry));
    if (items.some((each) => startsWith(path, each.path))) return this.set(path, [entry]);
    const last = sections.findLast((each) => startsWith(each.path, path));
    const place = last ? this.nextLine(last.end) : this.text.length;
    this.addSection(`[[${path.map(tomlKey).join(".")}]]`, tomlPairs(entry), place);
  }

  addSection(heading, pairs, place) {
    const gap = place && !this.text.slice(0, place).endsWith("\n\n") ? [""] : [];
    this.splice(place, place, [...gap, heading, ...pairs, ""].join("\n"));
  }

  addMember(owner, text) {
    const last = owner.members.at(-1);
    if (!last) return this.splice(owner.valueStart + 1, owner.valueStart + 1, text);
    if (owner.closing === "}" || this.nextLine(last.end) >= owner.end) return this.splice(last.end, last.end, `, ${text}`);
    // The array has a line for each entry, and a comment may follow the last.
    const [indent] = this.text.slice(this.lineStart(last.start)).match(/^[ \t]*/);
    this.splice(this.nextLine(last.end), this.nextLine(last.end), `${indent}${text},\n`);
    if (new TomlLayout(this.text).commaAfter(last.end) === null) this.splice(last.end, last.end, ",");
  }

  // Removes all that lies at or under the path.
  remove(path) {
    let layout = new TomlLayout(this.text);
    for (const section of layout.sections.filter((each) => startsWith(each.path, path)).reverse()) {
      const start = this.lineStart(section.start);
      this.splice(this.text.slice(0, start).endsWith("\n\n") ? start - 1 : start, this.nextLine(section.end));
      if (typeof path.at(-1) === "number" && isPath(section.path, path)) return; // the next entry has its number now
    }
    for (;;) {
      layout = new TomlLayout(this.text);
      const item = layout.items.find((each) => startsWith(each.path, path));
      if (item) this.removeItem(item, layout);
      if (!item || isPath(item.path, path)) return;
    }
  }

  removeItem(item, layout) {
    if (!item.parent.closing) return this.splice(this.lineStart(item.start), this.nextLine(item.end));
    const [comma, before] = [layout.commaAfter(item.end), item.parent.members[item.parent.members.indexOf(item) - 1]];
    if (comma !== null) this.splice(comma, this.text[comma + 1] === " " ? comma + 2 : comma + 1);
    const isLastInLine = comma === null && before && this.nextLine(before.end) > item.start;
    this.splice(isLastInLine ? before.end : item.start, item.end);
    const [start, end] = [this.lineStart(item.start), this.nextLine(item.start)];
    if (!isLastInLine && !this.text.slice(start, end).trim()) this.splice(start, end);
  }
}
