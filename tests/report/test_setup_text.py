"""The page's edits of a study's text, against Python's own reader, for each way that TOML can write a table."""

import copy
import json
import random
import re
import tomllib

import pytest

from ribvault.report.html.templates import scripts

LAYOUTS = {
    "headings": """\
# kept 1
[material] # kept 2
E = 2e5
"nu" = 0.3

[[supports]]
fix = [ "x",
  "y" ]
[supports.at]
x = 0

[stiffeners]
note = \"\"\"a [[loads]] # in text, \\" and
E = 1 \"\"\"
[[stiffeners.lines]]
at = { x = 1 }

# kept 3
[[supports]]
at = 'C:\\a]#'
when = 1979-05-27 07:32:00""",
    "inline": """\
material = { E = 2e5, nu = 0.3 } # kept 1
supports = [{ at = { x = 0 }, fix = ["x"] }, { at = "all" },{at.y=1}]
stiffeners = {height=1, lines = [{ at = { x = 1 } }]}
loads = [] # kept 2
""",
    "a line each": """\
material.E = 2e5
material . nu = 0.3
# kept 1
supports = [ # kept 2
  { at = "boundary" },
  # kept 3
  { at = "all", fix = "pinned" } # kept 4
]
stiffeners.height = 1
""",
    "empty": "",
}
VALUES = [1.5e-9, 2.1e11, -3, 'a "b" \\ \x7f é\n', [1, 2.5], {"face": [1, "a b"], "x": [0, 1]}, True]
EDIT = """
const toml = new TomlText(arguments[0]);
return JSON.parse(arguments[1]).map(([action, ...parts]) => (toml[action](...parts), toml.text));
"""


def edit(tables, rng):
    """Changes the tables at random, and returns the same change for the text."""
    path = rng.choice([["supports"], ["loads"], ["stiffeners", "lines"], ["material"], ["shell"]])
    parent = tables.setdefault(path[0], {}) if path[1:] else tables
    is_list = path[0] not in ("material", "shell")
    target = parent.setdefault(path[-1], [] if is_list else {})
    if is_list and (not target or rng.random() < 0.3):
        target.append({"at": copy.deepcopy(rng.choice(VALUES)), "name": "new"})
        return ["append", path, copy.deepcopy(target[-1])]
    if is_list:
        path = [*path, rng.randrange(len(target))]
        if len(target) > 1 and rng.random() < 0.4:
            del target[path[-1]]
            return ["remove", path]
        target = target[path[-1]]
    key = rng.choice(["at", "fix", "E", "nu", "odd key"])
    if key in target and len(target) > 1 and rng.random() < 0.5:
        del target[key]
        return ["remove", [*path, key]]
    target[key] = copy.deepcopy(rng.choice(VALUES))
    return ["set", [*path, key], target[key]]


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_edits_give_the_same_tables_as_in_python_and_keep_the_comments(chromium, text):
    for seed in range(12):
        rng, tables, edits, expected = random.Random(seed), tomllib.loads(text), [], []
        for _ in range(20):
            edits.append(edit(tables, rng))
            expected.append(copy.deepcopy(tables))
        texts = chromium.execute_script(scripts("setup/toml_text.js") + EDIT, text, json.dumps(edits))
        for change, edited, wanted in zip(edits, texts, expected, strict=True):
            assert tomllib.loads(edited) == wanted, (change, edited)
        assert re.findall(r"# kept \d", texts[-1]) == re.findall(r"# kept \d", text)
