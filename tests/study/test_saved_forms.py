"""A study saved in any of the ways that people save text means the same, or is refused with the cause."""

import tomllib

import pytest
import shapes
from studies import write_study

from ribvault.running.job import Job
from ribvault.study.config import study_tables
from ribvault.study.config.text_files import with_plain_paths
from ribvault.study.errors import StudyError

CLEAN = """# Träger, 20 °C
[geometry]
file = "cad/roof.json"
unit = "mm"
[material]
E = 2e5
nu = 0.3
[shell]
thickness = 0.1
[[supports]]
at = "boundary"
fix = ["x", "y", "z"]
[[loads]]
case = "snow"
pressure = 1.0
[[loads]]
case = "snow"
pressure = 2.0
"""


@pytest.fixture
def opened(tmp_path):
    (tmp_path / "cad").mkdir()
    write_study(tmp_path, shapes.plate())
    (tmp_path / "shell.json").rename(tmp_path / "cad/roof.json")
    (tmp_path / "cad/dächer.json").write_text("the other file")

    def open_job(content):
        (tmp_path / "s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Job(tmp_path / "s.toml")

    return open_job


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings_and_line_ends(opened, encoding, ending):
    assert opened(CLEAN.replace("\n", ending).encode(encoding)).study == opened(CLEAN).study


@pytest.mark.parametrize("path", [r'"cad\roof.json"', r'"cad\\roof.json"', r"'.\cad\roof.json'", '"CAD/Roof.JSON"'])
def test_windows_paths(opened, path):
    assert opened(CLEAN.replace('"cad/roof.json"', path)).source == opened(CLEAN).source


def test_an_escaped_quote_in_a_path():
    text = r'a = { file = "12\" pipe\\a.step", pressure_field = "cfd\run.csv" }'
    assert tomllib.loads(with_plain_paths(text))["a"] == {"file": '12" pipe\\a.step', "pressure_field": "cfd/run.csv"}


@pytest.mark.parametrize(
    ("entry", "count", "words"),
    [
        ('[[loads]]\ncase = "c{}"\npressure = 1\n', 1000, "loads: there are 1,001 load cases, and the limit is 1,000"),
        ("[[stiffeners.lines]]\nat = {{ x = {} }}\n", 1001, "stiffeners.lines: there are 1,001 .* limit is 1,000"),
        ("[[Regions]]\nat = {{ face = {} }}\n", 2001, "regions: there are 2,001 entries"),
    ],
)
def test_a_list_past_its_limit_is_refused(opened, entry, count, words):
    with pytest.raises(StudyError, match=words):
        opened(CLEAN + "".join(map(entry.format, range(count))))


def test_the_work_of_validation_is_linear_in_the_cases(opened, monkeypatch):
    calls = []
    monkeypatch.setattr(study_tables, "folded", lambda name: calls.append(name) or name.lower())
    entry = '[[loads]]\ncase = "c{0}"\npressure = 1\n'
    entry += '[[combinations]]\nname = "k{0}"\nfactors = {{ c{0} = 1, snow = 1 }}\n'
    assert len(opened(CLEAN + "".join(map(entry.format, range(100)))).study.cases) == 101
    assert len(calls) < 20 * 100


def test_a_file_that_is_found_settles_the_code_page(opened):
    assert opened(CLEAN.replace("roof", "dächer").encode("cp1252")).source == b"the other file"


def test_any_letter_case(opened):
    shouted, clean = opened(CLEAN.upper().replace('"SNOW"', '"snow"', 1)).study, opened(CLEAN).study
    assert shouted.cases == ["snow"]
    assert (shouted.geometry.unit, shouted.material, shouted.supports) == ("mm", clean.material, clean.supports)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("# Träger", "#").replace("snow", "снег").encode("cp1251"), "loads.0.case.*code page"),
        (CLEAN.replace('"mm"', "\u201cmm\u201d"), "line 4.*straight quotes"),
        (CLEAN.replace("0.3", "0,3"), "line 7.*point, not a comma"),
        (CLEAN.replace("1.0", "\u22121.0"), "minus sign"),
        (CLEAN.replace("nu = 0.3", "nu = 0.3\nNU = 0.2"), "material.nu: this is given twice"),
        (CLEAN.replace("cad/roof", r"C:\Users\me\roof"), "Windows drive"),
        (b"PK\x03\x04\x00\x00\x08binary data", "not a text file"),
    ],
)
def test_what_is_ambiguous_is_refused(opened, content, words):
    with pytest.raises(StudyError, match=words):
        opened(content)
