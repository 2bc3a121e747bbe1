"""From a solid to a ribbed solid and back, through the command line."""

import json
from contextlib import nullcontext
from math import pi
from pathlib import Path
from unittest import mock

import pytest
from studies import ribvault
from thin_parts import Part, box, extruded, strip

from ribvault.cad import kernel_process
from ribvault.export.cad import part_file
from ribvault.export.cad.files import cad_files

AREA = 40 * (30 + 50 + 5 * pi / 2)
STUDY = """
geometry = { file = "bracket.step", unit = "mm", midsurface = true }
mesh = { size = 5 }
material = { E = 210e3, nu = 0.3, density = 1 }
supports = [{ at = { x = 0 }, fix = "clamped" }]
loads = [{ at = { x = 35, z = [45, 56] }, force = [-10, 0, 0] }]
"""
RIBS = """
analysis = { fine_check = false }
optimize = { max_iterations = 2 }
[stiffeners]
profile = "blade"
height = 8
thickness = 1.5
volume = 2000
layout = "given"
lines = [{ at = { y = 20 } }]
"""


@pytest.fixture(autouse=True)
def bracket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Part(extruded(strip([30, 50], [pi / 2], 5, 2.0)[0], 40), {}).write("bracket.step")
    Path("study.toml").write_text(STUDY)


def analysed(study, *settings):
    finished = ribvault("analyse", study, "--direct", "--json", *(word for own in settings for word in ("--set", own)))
    assert finished.status == 0, finished.err
    return json.loads(finished.out)["initial"]


def test_midsurface_writes_a_surface_that_inspect_reads():
    assert "2 mm thick, and 100.0% of the solid's volume" in " ".join(
        ribvault("midsurface", "bracket.step").out.split()
    )
    assert json.loads(ribvault("inspect", "bracket_midsurface.step", "--json").out)["area_mm2"] == pytest.approx(AREA)
    assert "is kept" in ribvault("midsurface", "bracket.step", "--out", "bracket.step").err


def test_inspect_tells_of_the_solid_and_its_mid_surface():
    found = json.loads(ribvault("inspect", "bracket.step", "--json", "--html").out)
    assert (found["faces"], found["midsurface"]["faces"]) == (10, 3)
    assert found["midsurface"]["volume_mm3"] == pytest.approx(2 * AREA)
    assert "<h2>The solid</h2>" in Path("bracket.html").read_text(encoding="utf-8")


def test_init_writes_a_study_that_works_and_refuses_a_block():
    assert ribvault("init", "bracket.step").status == 0
    assert analysed("bracket.toml", "mesh.size=5")["area"] == pytest.approx(AREA, rel=2e-3)
    Part(box((0, 0, 0), (20, 30, 40)), {}).write("block.step")
    refused = ribvault("init", "block.step")
    assert refused.status == 2 and "no thin wall" in refused.err


def test_a_thickness_can_be_overridden():
    assert analysed("study.toml", "shell.thickness=3")["mass"] == pytest.approx(3 * AREA, rel=2e-3)
    Path("study.toml").write_text(STUDY + "regions = [{ at = { face = 1 }, thickness = 3 }]")
    assert analysed("study.toml")["mass"] == pytest.approx(2 * AREA + 40 * 30, rel=2e-3)


def test_the_exported_solid_gives_the_run_s_energy():
    Path("ribbed.toml").write_text(STUDY + RIBS)
    summary = json.loads(ribvault("run", "ribbed.toml", "--direct", "--json").out)
    assert summary["part"] == {"solids": 1, "volume": pytest.approx(summary["crisp"]["mass"], rel=0.01)}
    again = analysed("study.toml", "geometry.file=runs/ribbed/part.step", "mesh.size=3")
    assert again["strain_energy"] == pytest.approx(summary["crisp"]["strain_energy"], rel=0.05)


def test_a_part_that_cannot_be_written_is_a_failure(monkeypatch):
    calling = kernel_process.calling

    def in_this_process(function, *arguments, **options):
        if function.endswith(":cad_files"):
            return nullcontext(lambda: cad_files(*arguments))
        return calling(function, *arguments, **options)

    monkeypatch.setattr(kernel_process, "calling", in_this_process)
    monkeypatch.setattr(part_file, "write_part", mock.Mock(side_effect=RuntimeError("no solid")))
    Path("study.toml").write_text(STUDY + RIBS)
    failed = ribvault("analyse", "study.toml", "--direct", "--out", "out", "--set", "analysis.fine_check=false")
    assert failed.status == 1 and "could not write part.step" in failed.err
    assert Path("out/stiffeners.step").exists()


def test_a_welded_bar_unites_with_the_part():
    welded = RIBS.replace("volume = 2000", 'process = "welded"').replace(
        "y = 20 } }", "y = 20 } }, { at = { x = 15 } }"
    )
    Path("welded.toml").write_text(STUDY + welded)
    summary = json.loads(ribvault("analyse", "welded.toml", "--direct", "--json").out)
    assert summary["part"] == {"solids": 1, "volume": pytest.approx(summary["initial"]["mass"], rel=0.01)}
