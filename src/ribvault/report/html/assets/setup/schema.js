// The study's JSON Schema: what a key means, and whether typed text is a value for it.

class Schema {
  constructor(root) {
    this.root = root;
  }

  resolved(node) {
    return node?.$ref ? { ...this.root.definitions[node.$ref.split("/").pop()], ...node, $ref: undefined } : node;
  }

  // The node for a path. Any position in a list will do.
  at(path) {
    const step = (node, key) => this.resolved(typeof key === "number" ? node?.items : node?.properties?.[key]);
    return path.reduce(step, this.root);
  }

  options(node) {
    return node.anyOf ? node.anyOf.flatMap((option) => this.options(this.resolved(option))) : [node];
  }

  keywords(node) {
    return this.options(node).flatMap((option) => option.enum ?? (option.const === undefined ? [] : [option.const]));
  }

  // Whether its values can be typed as numbers and words.
  isTypable(node) {
    return this.options(node).some(({ type, items }) =>
      type === "array" ? [items].flat().every((item) => this.resolved(item).type !== "array" && this.isTypable(this.resolved(item))) : type !== "object",
    );
  }

  fits(value, node) {
    return this.options(this.resolved(node)).some((option) => {
      const keywords = this.keywords(option);
      if (keywords.length) return keywords.includes(value);
      if (option.type === "array") return Array.isArray(value) && this.listFits(value, option);
      if (option.type === "string") return typeof value === "string" && value.length >= (option.minLength ?? 0);
      if (option.type !== "number" && option.type !== "integer") return typeof value === option.type;
      return (option.type === "number" ? Number.isFinite(value) : Number.isInteger(value)) && isInRange(value, option);
    });
  }

  listFits(values, { items, minItems = 0, maxItems = Infinity }) {
    const hasLength = values.length >= minItems && values.length <= maxItems;
    return hasLength && values.every((value, n) => this.fits(value, Array.isArray(items) ? items[n] : items));
  }

  // Returns { value } or { problem }. Empty text is no value.
  read(typed, node) {
    const text = typed.trim().replaceAll(/[\u2212\u2013]/g, "-");
    if (!text) return { value: undefined };
    const inner = text.replace(/^\[(.*)\]$/, "$1").trim();
    const numbers = inner.split(/(?<=\d)\s*[x×]\s*|[\s,;]+/).map((part) => (/^[-+.\de]+$/i.test(part) ? Number(part) : NaN));
    const words = inner.split(/\s*[,;]\s*/).map((word) => word.replace(/^"(.*)"$/, "$1"));
    const readings = [...(numbers.length === 1 ? numbers : []), numbers, ...(words.length > 1 ? [words] : []), typed.trim(), words];
    const value = readings.find((reading) => this.fits(reading, node));
    const isVector = Array.isArray(value) && value.length === 3 && Array.isArray(node.items);
    if (/\d,\d/.test(text) && numbers.every(Number.isFinite) && typeof value !== "string" && !(isVector && !/\s/.test(inner))) {
      return { problem: "Write decimals with a point, and a space after each comma." };
    }
    if (value === undefined) return { problem: `Give ${this.options(node).map((option) => this.described(option)).join(", or ")}.` };
    const isRange = Array.isArray(value) && /least|range/i.test(node.description ?? "");
    return isRange && value.length === 2 && value[0] > value[1] ? { problem: "Give the least first." } : { value };
  }

  described(option) {
    if (option.type === "array") {
      const [first] = this.options(this.resolved([option.items].flat()[0]));
      const count = Array.isArray(option.items) ? `${option.items.length} values` : "a list";
      return `${count} with commas between, each ${this.described(first)}`;
    }
    if (this.keywords(option).length) return `one of ${this.keywords(option).join(", ")}`;
    const signs = { exclusiveMinimum: "above", minimum: "at least", exclusiveMaximum: "below", maximum: "at most" };
    const limits = Object.keys(signs).filter((key) => Math.abs(option[key]) < 2 ** 31);
    const kind = { integer: "a whole number", number: "a number", string: "text" }[option.type];
    return [kind, limits.map((key) => `${signs[key]} ${option[key]}`).join(" and ")].join(" ").trim();
  }
}

function isInRange(value, { minimum = -Infinity, maximum = Infinity, exclusiveMinimum = -Infinity, exclusiveMaximum = Infinity }) {
  return value >= minimum && value <= maximum && value > exclusiveMinimum && value < exclusiveMaximum;
}
