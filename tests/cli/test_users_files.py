"""No command changes, moves or removes a file that ribvault did not write."""

import os
import time
from pathlib import Path

import pytest
import shapes
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from studies import RIBS, ribvault, summary_in, write_study

from ribvault import StudyError, analyse
from ribvault.flows.method import iterate
from ribvault.flows.revisions import Revisions
from ribvault.running.job import Job
from ribvault.running.listener import Listener
from ribvault.running.storage.exports import exports_of
from ribvault.running.study_files import StudyFiles

RUN = ("run", "study.toml", "--direct", "--out", ".")
LONGER = (*RUN, "--set", "optimize.max_iterations=3")
ANALYSE = ("analyse", "study.toml", "--direct", "--out", ".")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {"stiffeners": RIBS, "optimize": {"max_iterations": 2}, "analysis": {"fine_check": False}}
    return write_study(tmp_path, shapes.plate(4, 4), **tables)


def visible_files():
    return {path: path.read_bytes() for path in Path().rglob("[!.]*") if path.is_file()}


def assert_refused(name, *arguments):
    before = visible_files()
    finished = ribvault(*arguments)
    assert finished.status == 2 and f"{name}: this file" in finished.err and "is kept" in finished.err, finished.err
    assert visible_files() == before


def test_files_with_the_names_of_results_that_are_not_written_stay():
    Path(".draft").mkdir()
    names = ("part.step", "model_collapse.inp", "stiffeners.csv", ".draft/notes")
    for name in names:
        Path(name).write_text("mine")
    for command in (ANALYSE, RUN, (*RUN, "--fresh"), ("export", ".")):
        finished = ribvault(*command)
        assert finished.status == 0 and "part.step" not in finished.out
        assert [Path(name).read_text() for name in names] == ["mine"] * 4
    foreseen = exports_of(StudyFiles.open(Path("study.toml")).study, optimised=True)
    assert [*summary_in(Path())["files"], "summary.json"] == foreseen


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("midsurface.step", RUN),
        ("history.csv", RUN),
        ("checkpoint.h5", (*RUN, "--fresh")),
        ("summary.json", (*RUN, "--fresh")),
        ("model.bdf", ANALYSE),
        (".lock", ANALYSE),
        ("sweep.csv", ("sweep", "study.toml", "--out", ".")),
        ("study/report.html", ("sweep", "study.toml", "--out", ".")),
        ("compare.png", ("compare", "study.toml", "--out", ".")),
        ("conlin/history.csv", ("compare", "study.toml", "--out", ".")),
        ("shell.html", ("inspect", "shell.json", "--html")),
        ("shell_midsurface.step", ("midsurface", "shell.json")),
    ],
)
def test_a_file_in_the_way_is_refused_before_any_work(name, command):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("[1]")
    assert_refused(name, *command)
    assert Path(name).read_text() == "[1]"


def test_python_refuses_a_link(study):
    Path("model.inp").symlink_to("elsewhere.inp")
    with pytest.raises(StudyError, match="is kept"):
        analyse(study, ".")
    assert Path("model.inp").is_symlink() and not Path("elsewhere.inp").exists()


def test_a_result_becomes_the_users_when_it_is_edited_or_is_an_input():
    assert ribvault(*RUN).status == 0
    assert_refused("midsurface.json", *RUN, "--fresh", "--set", "geometry.file=midsurface.json")
    with Path("model.inp").open("a") as deck:
        deck.write("** my own step\n")
    for command in (LONGER, (*RUN, "--fresh"), ("export", ".")):
        assert_refused("model.inp", *command)
    Path("model.inp").rename("mine.inp")
    assert ribvault(*LONGER).status == 0


def test_a_history_that_is_saved_during_a_run_stays_and_the_run_goes_on(study):
    class Editor(Listener):
        def iterated(self, progress, max_iterations):
            if progress.iteration == 1:
                Path("history.csv").write_text("mine")

    with Job(study, Path(), listener=Editor()) as job:
        assert iterate(job).iteration == 2
    assert Path("history.csv").read_text() == "mine"


def test_a_folder_without_a_record_resumes_and_its_later_edits_are_kept():
    assert ribvault(*RUN).status == 0
    Path(".ribvault-results").unlink()
    os.utime("model.bdf", (time.time() + 5,) * 2)
    assert_refused("model.bdf", *LONGER)
    Path("model.bdf").unlink()
    assert "Resuming after iteration 2" in ribvault(*LONGER).err
    assert summary_in(Path())["iterations"] == 3


def test_drawings_and_surfaces_replace_only_their_own_earlier_versions():
    writer = STEPControl_Writer()
    writer.Transfer(BRepPrimAPI_MakeBox(40, 30, 2).Shape(), STEPControl_AsIs)
    writer.Write("plate.step")
    for _ in range(2):
        assert ribvault("inspect", "shell.json", "--html").status == 0
        assert ribvault("midsurface", "plate.step", "--out", "midsurface.step").status == 0
    assert ribvault(*ANALYSE).status == 0 and Path("midsurface.step").exists()


def test_serving_keeps_the_users_files(study):
    revisions = Revisions(Path())
    snapshot = revisions.record(study, None).study
    snapshot.with_name("notes.txt").write_text("mine")
    revisions.record(study, None)
    assert snapshot.with_name("notes.txt").read_text() == "mine"
    Path("latest.txt").write_text("mine")
    with pytest.raises(StudyError, match=r"latest\.txt"), revisions.served():
        pass
