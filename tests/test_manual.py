"""The manual's commands run, its snippets are valid, its links lead somewhere, and what is built is up to date."""

import json
import re
import runpy
import shlex
import subprocess
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
import typer
from ribbed import shorten_search
from studies import PLAIN, ribvault

from ribvault import __version__
from ribvault.cli.app import app
from ribvault.study.config.schema import Study

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMANDS = typer.main.get_command(app).commands


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(page, language):
    return [code for kind, code in FENCED.findall(text_of(page)) if kind == language]


def prose(page):
    return FENCED.sub("", text_of(page))


def each_block(language):
    found = {f"{page.name}-{n}": code for page in PAGES for n, code in enumerate(blocks(page, language), 1)}
    return pytest.mark.parametrize("code", found.values(), ids=found)


def test_the_tutorial_runs_from_top_to_bottom(tmp_path, monkeypatch):
    shorten_search(monkeypatch, most_elements=1200, rounds_of_finalists=1)
    monkeypatch.chdir(tmp_path)
    for language, code in FENCED.findall(text_of("tutorial.md")):
        if language == "toml":
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for words in map(shlex.split, code.splitlines()):
                if words[0] == "ribvault":
                    finished = ribvault(*words[1:])
                    assert finished.status == 0, finished.err
                else:
                    subprocess.run(words, check=True)


@pytest.mark.parametrize("page", ["python.md", "study-file.md"])
def test_python_that_stands_alone_runs(page):
    alone = [code for code in blocks(page, "python") if ".toml" not in code]
    assert alone
    for code in alone:
        exec(code, {})


def test_the_architecture_quotes_real_code_and_names_real_files():
    source = ROOT / "src/ribvault"
    lines = {line for path in source.rglob("*.py") for line in path.read_text(encoding="utf-8").splitlines()}
    quoted = "".join(blocks("architecture.md", "python")).splitlines()
    assert quoted and [line for line in quoted if line not in lines] == []
    named = re.findall(r"`(\w+/[\w/]+\.py)`", prose("architecture.md"))
    assert named and [name for name in named if not (source / name).exists() and not (ROOT / name).exists()] == []


def test_the_site_lists_every_page():
    listed = re.findall(r"[\w-]+\.md", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(["index.md", *(page.name for page in PAGES[1:])])


@each_block("python")
def test_python_compiles_and_its_imports_exist(code):
    compile(code, "the snippet", "exec")
    exec("\n".join(re.findall(r"^from ribvault.*", code, re.MULTILINE)), {})


@each_block("toml")
def test_toml_fits_into_a_study(code):
    around = PLAIN | {
        "material": PLAIN["material"] | {"density": 7850},
        "probes": [{"name": "crown", "at": {"uv": [0.5, 0.5]}}],
        "shape": {"bounds": [-1, 1]},
    }
    snippet = tomllib.loads(code)
    if snippet.get("stiffeners", {}).get("profile") == "bead":
        del around["shape"]
    cases = [case for combination in snippet.get("combinations", []) for case in combination["factors"]]
    loads = [{"case": case, "pressure": 1} for case in cases] or PLAIN["loads"]
    Study.model_validate(around | {"loads": loads} | snippet)


def test_command_lines_parse():
    scripts = "".join(code for page in PAGES for code in blocks(page, "sh"))
    lines = re.findall(r"(?:^|/)ribvault ([^&\n]+)", scripts, re.MULTILINE)
    assert len(lines) > 10
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        COMMANDS[name].make_context(name, arguments)


def test_commands_in_running_text_have_their_options():
    """There a command may have placeholders, or leave out its arguments."""
    mentions = [found for page in PAGES for found in re.findall(r"`ribvault (\w+)([^`]*)`", prose(page))]
    assert len(mentions) > 10
    for name, rest in mentions:
        assert set(re.findall(r"--[\w-]+", rest)) <= {"--help", *options_of(name)}, (name, rest)


def options_of(name):
    return {option for parameter in COMMANDS[name].params for option in parameter.opts if option.startswith("--")}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_every_command_with_its_options(name):
    (row,) = re.findall(rf"^\| `ribvault {name}\b.*", text_of("commands.md"), re.MULTILINE)
    assert set(re.findall(r"--[\w-]+", row)) == options_of(name)


@pytest.mark.parametrize("package", ["ribvault.flows", "ribvault.optim"])
def test_the_reference_has_every_public_name(package):
    for name in import_module(package).__all__:
        assert f"`{package}.{name}`" in text_of("python.md")


def leads_somewhere(page, path, anchor):
    target = page.parent / path if path else page
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_links_lead_somewhere():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))]
    assert len(links) > len(PAGES)
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_every_page_can_be_reached_from_the_readme():
    reached = [PAGES[0]]
    for page in reached:  # the list grows as it is read
        linked = {(page.parent / path).resolve() for path in re.findall(r"\]\(([^)#]+\.md)", prose(page))}
        reached += [other for other in PAGES if other in linked and other not in reached]
    assert [page.name for page in PAGES if page not in reached] == []


def test_built_files_are_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "docs/tools/study_reference.py"))["built_files"]().items():
        parsed = json.loads if path.suffix == ".json" else str  # some versions of pydantic write 0.0 for 0
        assert parsed(path.read_text(encoding="utf-8")) == parsed(text), "run python docs/tools/study_reference.py"


def test_the_examples_are_listed_without_the_json_schema():
    listed = ribvault("example")
    names = [line.split()[0] for line in listed.out.splitlines()]
    assert listed.status == 0 and "vault" in names
    assert not any("schema" in name for name in names)


def test_the_version_is_printed():
    assert ribvault("--version").out == f"ribvault {__version__}\n"
