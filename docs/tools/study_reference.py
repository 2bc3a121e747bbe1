"""Rebuilds the lists of keys in docs/study-file.md, and data/study.schema.json, from the schema."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ribvault.study.config.schema import Study

ROOT = Path(__file__).resolve().parents[2]
PAGE, SCHEMA = ROOT / "docs" / "study-file.md", ROOT / "src/ribvault/data" / "study.schema.json"
_BUILT = re.compile(r"(<!-- built: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_SIGNS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_MODEL_TABLES = ("geometry", "units", "mesh", "material", "shell", "laminates", "regions")
_NO_REAL_LIMIT = 2**31
_LEAST_SHARED = 3

Node = dict[str, Any]


def _for_toml(node: Any) -> Any:
    """TOML has no null, and editors know tuples in the form of draft 7."""
    if isinstance(node, list):
        return [_for_toml(entry) for entry in node if entry != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    kept = {"items" if key == "prefixItems" else key: _for_toml(v) for key, v in node.items() if v is not None}
    return kept.pop("anyOf")[0] | kept if len(kept.get("anyOf", ())) == 1 else kept


def json_schema() -> Node:
    schema = _for_toml(Study.model_json_schema(ref_template="#/definitions/{model}"))
    schema["definitions"] = schema.pop("$defs")
    # A laminate stands in for the material and the thickness.
    schema["required"] = ["geometry"]
    schema["anyOf"] = [{"required": ["material"]}, {"required": ["laminates"]}]
    return {"$schema": "http://json-schema.org/draft-07/schema#"} | schema


def _target(node: Node) -> str:
    return node.get("$ref", "").rpartition("/")[2]


def _nested_table(node: Node) -> str:
    """The table that a key holds, alone or in a list."""
    items = node.get("items")
    return _target(items if isinstance(items, dict) else node)


def _kind(node: Node) -> str:
    if "$ref" in node:
        return "[selector](#selectors)" if _target(node) == "Place" else "table"
    if "anyOf" in node:
        return " or ".join(_kind(option) for option in node["anyOf"] if "boundary" not in option.get("enum", ()))
    if "enum" in node or "const" in node:
        return ", ".join(f'`"{word}"`' for word in node.get("enum") or [node["const"]])
    if node["type"] == "array":
        items = node["items"]
        return f"{len(items)} {items[0]['type']}s" if isinstance(items, list) else f"list of {_kind(items)}"
    if node["type"] == "object":
        return f"name = {_kind(node['additionalProperties'])}"
    limits = [
        f"{sign} {node[key]:g}" for key, sign in _SIGNS.items() if key in node and abs(node[key]) < _NO_REAL_LIMIT
    ]
    return f"{node['type'].replace('string', 'text')} {', '.join(limits)}".strip()


def _key_line(key: str, node: Node, is_required: bool) -> str:
    default = "" if node.get("default") in (None, [], {}) else f"; default `{json.dumps(node['default'])}`"
    return f"- `{key}` ({_kind(node)}{'; required' if is_required else default}): {node['description']}\n"


def _key_lines(table: Node) -> dict[str, str]:
    return {key: _key_line(key, node, key in table.get("required", ())) for key, node in table["properties"].items()}


def _tables(schema: Node) -> Iterator[tuple[str, Node]]:
    """Yields each table after its heading: the model first, then what is placed on it, then the rest."""
    tables, shown = schema["definitions"], {"", "Place"}
    for name, node in sorted(schema["properties"].items(), key=lambda entry: entry[0] not in _MODEL_TABLES):
        target = _target(node.get("items", node))
        shown.add(target)
        yield f"[[{name}]]" if "items" in node else f"[{name}]", tables[target]
        for key, inner in tables[target]["properties"].items():
            if (nested := _nested_table(inner)) not in shown:
                yield f"{name}.{key}", tables[nested]


def _sections(schema: Node) -> Iterator[str]:
    """Keys that a table shares with an earlier one are only named."""
    earlier: dict[str, dict[str, str]] = {}
    for heading, table in _tables(schema):
        lines = _key_lines(table)
        shared = {name: [key for key in lines if lines[key] == other.get(key)] for name, other in earlier.items()}
        source = max(shared, key=lambda name: len(shared[name]), default="")
        repeated = shared[source] if len(shared.get(source, ())) >= _LEAST_SHARED else []
        reference = f"- {', '.join(f'`{key}`' for key in repeated)}: as in `{source}`.\n" if repeated else ""
        yield f"### `{heading}`\n\n" + reference + "".join(line for key, line in lines.items() if key not in repeated)
        earlier[heading] = lines


def built_files() -> dict[Path, str]:
    """What each file should hold."""
    schema = json_schema()
    selector = "".join(_key_lines(schema["definitions"]["Place"]).values())
    parts = {"keys": "\n".join(_sections(schema)), "selector": selector}
    page = _BUILT.sub(lambda found: f"{found[1]}\n{parts[found[2]]}\n{found[3]}", PAGE.read_text(encoding="utf-8"))
    return {PAGE: page, SCHEMA: json.dumps(schema, indent=1) + "\n"}


if __name__ == "__main__":
    for path, text in built_files().items():
        path.write_text(text, encoding="utf-8")
