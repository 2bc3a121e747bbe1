"""Revisions of a study, and the watch that notices them."""

import json
import time
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import psutil
import pytest
import shapes
from kills import wait_until
from studies import RIBS, ribvault, write_study

from ribvault.flows import watching
from ribvault.flows.revisions import Revisions
from ribvault.running.study_files import StudyFiles


def small_study(folder, width=4, **tables):
    return write_study(folder, shapes.plate(width, 4), stiffeners=RIBS, optimize={"max_iterations": 1}, **tables)


def test_a_revision_is_its_content(tmp_path):
    study, revisions = small_study(tmp_path), Revisions(tmp_path / "out")
    with revisions.turn():
        first = revisions.record(study, None)
        study.write_text("# a remark\n" + study.read_text())
        assert revisions.record(study, None).folder == first.folder
        snapshot = (first.study.parent / "shell.json").read_bytes()
        assert revisions.record(small_study(tmp_path, width=5), None).folder.name.startswith("revision-002")
        assert (first.study.parent / "shell.json").read_bytes() == snapshot
        assert revisions.record(small_study(tmp_path), None).folder == first.folder


def test_a_revision_is_unfinished_from_its_snapshot_until_its_results(tmp_path):
    study, revisions = small_study(tmp_path), Revisions(tmp_path / "out")
    with revisions.turn():
        assert not revisions.is_unfinished(study, None)
        revision = revisions.record(study, None)
        assert revisions.is_unfinished(study, None)
        assert ribvault("run", revision.study, "--direct", "--out", revision.folder).status == 0
        assert not revisions.is_unfinished(study, None)


@pytest.mark.parametrize("study", sorted(Path(str(files("ribvault.data"))).glob("*.toml")), ids=lambda path: path.stem)
def test_a_snapshot_holds_the_same_study(tmp_path, study):
    original, copy = StudyFiles.open(study), StudyFiles.open(Revisions(tmp_path).record(study, None).study)
    # Data files get new names, as two of them may have the same.
    renamed = json.dumps(copy.study.model_dump(mode="json"))
    for key, name in copy.study.named_files().items():
        renamed = renamed.replace(name, original.study.named_files()[key])
    assert json.loads(renamed) == original.study.model_dump(mode="json")
    assert (copy.source, copy.study.attachments) == (original.source, original.study.attachments)


def settled(watch):
    watch.changed()
    time.sleep(0.1)
    return watch.changed()


def test_a_lost_event_is_sent_again_until_a_run_is_made(tmp_path, monkeypatch):
    from ribvault.flows.serve import trigger

    monkeypatch.setattr(watching, "_QUIET_SECONDS", 0.05)
    monkeypatch.setattr(trigger, "_SECONDS_TO_ANSWER", 0)
    monkeypatch.setattr(trigger, "_send", send := mock.AsyncMock())
    study, runs = small_study(tmp_path), ["earlier"]
    watched = trigger.Trigger(SimpleNamespace(study=study, settings=None), lambda: runs[-1])
    study.write_text("# a remark\n" + study.read_text())
    assert wait_until(watched.look) == [study]
    assert (watched.look(), send.await_count) == ([], 2)
    runs.append("answer")
    assert (watched.look(), watched.look(), send.await_count) == ([], [], 2)


def test_the_watch_follows_the_study_to_another_cad_file(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "_QUIET_SECONDS", 0.05)
    watch, other = watching.Watch(small_study(tmp_path), None), tmp_path / "other.json"
    assert not settled(watch)
    study = small_study(tmp_path, geometry={"file": other.name, "unit": "m"})
    assert settled(watch) == [study, other]
    watch.acknowledge()
    (tmp_path / "shell.json").write_text("no longer used")
    assert not settled(watch)
    with other.open("w") as file:
        print("half", file=file, flush=True)
        assert not (psutil.LINUX and settled(watch))
    assert settled(watch) == [other]
