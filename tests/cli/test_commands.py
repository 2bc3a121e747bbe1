import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import shapes
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from studies import COMMAND, ribvault, summary_in, write_study

from ribvault.cad.geometry.measure import face_area
from ribvault.cad.io.midsurface import write_midsurface
from ribvault.running.storage.folder import ResultFolder

EXAMPLES = [line.split()[0] for line in ribvault("example").out.splitlines()]


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study(tmp_path, shapes.plate())


def test_analyse_writes_its_files_under_the_studys_name(study):
    assert ribvault("analyse", study, "--direct").status == 0
    assert {path.name for path in Path("runs/study").glob("[!.]*")} == {
        "summary.json",
        "result.vtu",
        "model.inp",
        "model_abaqus.inp",
        "model.bdf",
        "report.html",
    }
    assert summary_in(Path("runs/study"))["initial"]["area"] == pytest.approx(100)


def test_inspect_prints_json_or_tables():
    found = json.loads(ribvault("inspect", "shell.json", "--json").out)
    assert (found["faces"], found["area_mm2"], found["bounds_mm"][1]) == (
        1,
        pytest.approx(100),
        pytest.approx([10, 10, 0]),
    )
    assert ribvault("inspect", "shell.json").out.count("(free)") == 4


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_can_be_copied_and_analysed(name):
    assert ribvault("example", name).status == 0
    finished = ribvault("analyse", f"{name}.toml", "--direct", "--json")
    assert json.loads(finished.out)["initial"]["strain_energy"] > 0


def test_an_example_does_not_overwrite_the_users_edits():
    Path("vault.toml").write_text("mine")
    assert ribvault("example", "vault").status == 2
    assert Path("vault.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.toml"], "absent.toml: cannot read"),
        (["run", "study.toml"], "nothing to optimise"),
        (["analyse", "study.toml", "--set", "geometry.file=absent.igs"], "geometry.file: Cannot read"),
        (["analyse", "study.toml", "--set", "geometry.file=study.toml"], "study.toml"),
        (["analyse", "study.toml", "--set", "supports.0.at={x=0}"], "study.toml: supports: the shell is free to turn"),
        (["analyse", "study.toml", "--out", "shell.json"], "cannot write results here"),
        (["analyse", "study.toml", "--direct", "--set", "shell.thickness=1e-200"], "study.toml"),
        (["inspect", "absent.step"], "absent.step"),
        (["status", "nowhere"], "there is no checkpoint"),
        (["export", "nowhere"], "there is no checkpoint"),
        (["example", "absent"], "vault"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, words):
    finished = ribvault(*arguments)
    assert (finished.status, finished.out) == (2, "")
    assert words in finished.err
    assert "Traceback" not in finished.err
    assert not Path("runs").exists()


def test_a_folder_takes_one_run_at_a_time(study):
    folder = ResultFolder(Path("busy"))
    folder.claim()
    assert "running" in ribvault("status", "busy").out
    assert "another run is writing here" in ribvault("analyse", study, "--direct", "--out", "busy").err
    folder.release()
    assert ribvault("analyse", study, "--direct", "--out", "busy").status == 0


@pytest.mark.parametrize("face", [shapes.vault(), shapes.sphere()])
def test_init_writes_a_study_that_runs_as_it_is(face):
    Path("cad").mkdir()
    write_midsurface(shapes.model_of(replace(face, name='a "name"'), unit="in"), Path("cad/Dach ü.STP"))
    assert ribvault("init", "cad/Dach ü.STP").status == 0
    summary = json.loads(ribvault("analyse", "Dach ü.toml", "--direct", "--json").out)
    assert summary["unit"] == "in"
    assert summary["initial"]["area"] == pytest.approx(face_area(face), rel=0.01)
    assert "is kept" in ribvault("init", "cad/Dach ü.STP").err


def test_a_solid_asks_for_a_mid_surface_and_its_faces_can_be_picked(study):
    write_box = STEPControl_Writer()
    write_box.Transfer(BRepPrimAPI_MakeBox(1000.0, 2000.0, 50.0).Shape(), STEPControl_AsIs)
    write_box.Write("box.step")
    arguments = "analyse", study, "--direct", "--json", "--set", "geometry.file=box.step", "--set", "mesh.size=0.1"
    refused = ribvault(*arguments)
    assert refused.status == 2
    assert "needs a mid-surface" in refused.err
    picked = ribvault(*arguments, "--set", "geometry.faces={z=0}")
    assert json.loads(picked.out)["initial"]["area"] == pytest.approx(2)


def test_a_limit_that_cannot_be_met_exits_3_and_still_exports(tmp_path):
    ribs = {"thickness": 0.025, "volume_fraction": 0.4}
    study = write_study(tmp_path, shapes.plate(), stiffeners=ribs, limits={"displacement": 1e-6})
    finished = ribvault("run", study, "--direct")
    assert finished.status == 3
    assert "limits.displacement is not met" in finished.err
    assert Path("runs/study/stiffeners.step").exists()
    assert ribvault("run", study, "--direct").status == 3


def test_compare_tabulates_each_method_and_says_why_one_is_refused(tmp_path):
    study = write_study(
        tmp_path, shapes.plate(), mesh={"size": 0.3}, stiffeners={"thickness": 0.02, "volume_fraction": 0.4}
    )
    assert ribvault("compare", study, "--methods", "mma,OC,genetic").status == 0
    mma, criteria, genetic = csv.DictReader(Path("runs/study-compare/compare.csv").read_text().splitlines())
    assert float(criteria["objective"]) == pytest.approx(float(mma["objective"]), rel=0.1)
    assert "refused" in genetic["status"]
    assert Path("runs/study-compare/compare.png").exists()
    assert "Did you mean 'gcmma'" in ribvault("compare", study, "--methods", "mma,gcma").err


@pytest.mark.parametrize(
    ("arguments", "unwanted"), [(["--help"], "numpy"), (["analyse", "study.toml", "--direct"], "OCP")]
)
def test_a_command_does_not_load_what_it_does_not_need(arguments, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in loaded) == (0, True)
    assert not loaded & {unwanted, "prefect", "matplotlib"}
