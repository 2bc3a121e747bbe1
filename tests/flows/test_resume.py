import errno
import json
import os
import shutil
import signal
import socket
import subprocess
from unittest import mock

import h5py
import numpy as np
import pytest
import shapes
from kills import kill_again_and_again, numbers, rows, start_held, wait_for_row
from studies import COMMAND, VAULT, ribvault, summary_in, write_study

from ribvault.cad import kernel_process
from ribvault.flows.jobs import optimisation_job
from ribvault.flows.method import iterate
from ribvault.optim.methods.registry import METHOD_NAMES
from ribvault.running.job import Job
from ribvault.running.listener import Listener
from ribvault.running.stopping import Stopped


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), shapes.vault(), **VAULT)


@pytest.fixture(scope="module")
def unbroken(study):
    assert ribvault("run", study, "--direct", "--out", study.parent / "unbroken").status == 0
    return study.parent / "unbroken"


def state(folder):
    return json.loads(ribvault("status", folder, "--json").out)["state"]


def test_a_run_killed_at_random_moments_ends_with_the_same_numbers(study, unbroken, tmp_path):
    assert kill_again_and_again(study, tmp_path, kills=4, seed=1) == 4
    assert state(tmp_path) == "stopped"
    finished = ribvault("run", study, "--direct", "--out", tmp_path)
    assert "Resuming after iteration" in finished.err
    assert numbers(tmp_path) == numbers(unbroken)
    assert state(tmp_path) == "finished"


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_at_a_checkpoint_which_is_enough_to_go_on(study, unbroken, tmp_path, sent):
    with start_held(study, tmp_path, 2) as run:
        wait_for_row(tmp_path, 2, run)
        run.send_signal(sent)
        assert "Stopped after iteration 2." in run.communicate()[1]
        assert (run.returncode, rows(tmp_path)) == (130, 2)
    (elsewhere := tmp_path / "another machine").mkdir()
    shutil.copy(tmp_path / "checkpoint.h5", elsewhere)
    assert ribvault("run", elsewhere, "--direct").status == 0
    assert numbers(elsewhere) == numbers(unbroken)


def test_a_full_disk_loses_nothing_and_says_so(study, unbroken, tmp_path, monkeypatch):
    ribvault("run", study, "--direct", "--out", tmp_path, "--set", "optimize.max_iterations=5")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", mock.Mock(side_effect=OSError(errno.ENOSPC, "No space left on device")))
        failed = ribvault("run", study, "--direct", "--out", tmp_path)
    assert (failed.status, "Traceback" in failed.err) == (1, False)
    assert "(No space left on device). The checkpoint holds iteration 5." in failed.err
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file["state/1/x"][0] = 7.0
    assert "damaged record; its last good iteration is 4" in ribvault("run", study, "--direct", "--out", tmp_path).err
    assert numbers(tmp_path) == numbers(unbroken)


@pytest.mark.parametrize("command", ["run", "analyse", "export", "sweep"])
def test_a_disk_that_fills_up_while_exporting_keeps_the_earlier_results(study, tmp_path, monkeypatch, command):
    out, short = tmp_path / "study", ("--set", "optimize.max_iterations=2")
    ribvault("run", study, "--direct", "--out", out, *short)
    before = summary_in(out)
    arguments = {
        "run": (study, "--direct", "--out", out, "--set", "optimize.max_iterations=3"),
        "analyse": (study, "--direct", "--out", out),
        "export": (out,),
        "sweep": (study, "--out", tmp_path, *short),
    }
    for writer in ("ribvault.export.vtu.write_vtu", "ribvault.report.render.trade_off.write_trade_off"):
        monkeypatch.setattr(writer, mock.Mock(side_effect=OSError(errno.ENOSPC, "No space left on device")))
    failed = ribvault(command, *arguments[command])
    assert failed.status == 1 and "cannot write the results (No space left on device)" in failed.err
    assert "Traceback" not in failed.err and summary_in(out) == before


def test_a_crash_of_the_cad_kernel_is_a_failure_that_the_next_run_mends(study, tmp_path, monkeypatch):
    calling = kernel_process.calling

    def crashing(function, *arguments, **options):
        return calling("os:abort") if function.endswith(":cad_files") else calling(function, *arguments, **options)

    command = ("run", study, "--direct", "--out", tmp_path, "--set", "optimize.max_iterations=2")
    with monkeypatch.context() as patch:
        patch.setattr(kernel_process, "calling", crashing)
        failed = ribvault(*command)
    assert failed.status == 1 and "CAD kernel crashed" in failed.err and "Traceback" not in failed.err
    summary = summary_in(tmp_path)
    assert any("CAD kernel crashed" in warning for warning in summary["warnings"])
    assert {"report.html", "model.inp"} <= set(summary["files"]) and "midsurface.step" not in summary["files"]
    assert state(tmp_path) == "stopped"
    assert ribvault(*command).status == 0 and (tmp_path / "midsurface.step").exists()
    assert summary_in(tmp_path)["crisp"] == summary["crisp"] and state(tmp_path) == "finished"


def test_a_new_revision_starts_warm_and_a_seed_starts_elsewhere(study, unbroken, tmp_path):
    revised = write_study(tmp_path, shapes.vault(length=21), **VAULT)
    first = {}
    for name, settings, earlier in (("cold", {}, None), ("warm", {}, unbroken), ("seed", {"optimize.start": 3}, None)):
        with optimisation_job(
            revised, tmp_path / name, settings | {"optimize.max_iterations": 1}, False, Listener(), earlier
        ) as job:
            first[name] = iterate(job).history["objective"][0]
    assert first["warm"] < first["cold"] / 10
    assert first["seed"] != pytest.approx(first["cold"], rel=0.01)


def test_a_raised_limit_continues(study, unbroken, tmp_path):
    ribvault("run", study, "--direct", "--out", tmp_path, "--set", "optimize.max_iterations=7")
    assert (summary_in(tmp_path)["status"], rows(tmp_path)) == ("max_iterations", 7)
    ribvault("run", study, "--direct", "--out", tmp_path)
    assert numbers(tmp_path) == numbers(unbroken)


def test_prefect_gives_the_same_numbers_and_makes_no_noise(study, unbroken, tmp_path):
    done = subprocess.run([*COMMAND, "run", study, "--out", tmp_path, "--json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["status"] == "converged"
    assert all(line.startswith(("Starting Prefect", "Iteration ", "warning: ")) for line in done.stderr.splitlines())
    assert numbers(tmp_path) == numbers(unbroken)


def test_an_unreachable_server_is_bad_input(study, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        command, env = [*COMMAND, "run", study, "--out", tmp_path], os.environ | {"PREFECT_API_URL": url}
        done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 2 and f"{url}: cannot use this Prefect server" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_finer_check_can_be_asked_for_afterwards(study, tmp_path):
    short = ("run", study, "--direct", "--out", tmp_path, "--set", "optimize.max_iterations=2")
    for wanted in (False, True):
        assert ribvault(*short, "--set", f"analysis.fine_check={str(wanted).lower()}").status == 0
        assert ("fine" in summary_in(tmp_path)) == wanted


def test_a_finished_study_is_left_alone(study, unbroken):
    before = (unbroken / "summary.json").stat().st_mtime_ns
    assert "already finished" in ribvault("run", study, "--out", unbroken).err
    assert (unbroken / "summary.json").stat().st_mtime_ns == before


def test_a_changed_study_or_cad_file_is_refused_by_name(study, unbroken, tmp_path):
    before = {path: path.read_bytes() for path in unbroken.iterdir()}
    refused = ribvault("run", study, "--out", unbroken, "--set", "loads.0.force=[0,0,-1]")
    assert refused.status == 2
    assert "loads.0.force was [0.0, 0.0, -10000.0] and is now [0.0, 0.0, -1.0]" in refused.err
    refused = ribvault("run", write_study(tmp_path, shapes.vault(length=21), **VAULT), "--out", unbroken)
    assert refused.status == 2
    assert "CAD file shell.json differs" in refused.err
    assert {path: path.read_bytes() for path in unbroken.iterdir()} == before


def test_fresh_and_analyse_keep_earlier_results_and_export_goes_back(study, tmp_path):
    short = ("--direct", "--out", tmp_path, "--set", "optimize.max_iterations=6")
    ribvault("run", study, *short)
    first = summary_in(tmp_path)
    ribvault("analyse", study, *short)
    assert (summary_in(tmp_path), summary_in(tmp_path / "analysis")["status"]) == (first, "analysed")
    ribvault("run", study, *short, "--fresh", "--set", "shell.thickness=0.1")
    assert summary_in(tmp_path / "previous-1") == first

    assert ribvault("export", tmp_path, "--iteration", 4, "--threshold", 0.8).status == 0
    fourth = float((tmp_path / "history.csv").read_text().splitlines()[4].split(",")[1])
    assert summary_in(tmp_path)["final"]["strain_energy"] == pytest.approx(fourth, rel=1e-5)
    assert summary_in(tmp_path)["crisp"]["volume_fraction"] < 0.35
    assert "no iteration 7" in ribvault("export", tmp_path, "--iteration", 7).err


@pytest.mark.parametrize("name", [*METHOD_NAMES, "genetic"])
def test_every_method_resumes_exactly(name, tmp_path):
    tables = {"mesh": {"divisions": [8, 8]}, "shape": VAULT["shape"] | {"control_points": "file"}, "stiffeners": None}
    study = write_study(tmp_path, shapes.vault(), **VAULT | tables, optimize={"method": name, "population": 6})
    for out, limits in (("whole", [9]), ("broken", [1, 5, 9])):
        for limit in limits:
            with Job(study, tmp_path / out, {"optimize.max_iterations": limit}) as job:
                iterate(job)
    assert (tmp_path / "broken/history.csv").read_text() == (tmp_path / "whole/history.csv").read_text()


def test_coarse_to_fine_needs_few_fine_iterations_and_resumes_exactly(tmp_path):
    study = write_study(tmp_path, shapes.vault(), **VAULT | {"mesh": {"divisions": [28, 36]}})

    class Impatient(Listener):
        def iterated(self, progress, max_iterations):
            if progress.iteration in (3, 12):
                raise Stopped

    def run(out, levels, listener=None):
        with Job(study, tmp_path / out, {"mesh.levels": levels}, listener=listener) as job:
            return iterate(job).history

    fine_only, staged = run("fine", 1), run("staged", 2)
    assert staged["objective"][-1] == pytest.approx(fine_only["objective"][-1], rel=0.02)
    assert len(staged["objective"]) < 0.6 * len(fine_only["objective"])
    for _ in range(3):
        with pytest.raises(Stopped):
            run("broken", 2, Impatient())
    assert np.array_equal(run("broken", 2)["objective"], staged["objective"])
