"""Sweeps, on real Dask schedulers and a real Prefect server, all on loopback."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import nullcontext

import pytest
import shapes
from distributed import Client, LocalCluster
from kills import PATIENCE_S
from studies import VAULT, ribvault, summary_in, write_study

from ribvault.flows.dask_support import cluster
from ribvault.flows.sweep import flow, worker
from ribvault.flows.sweep.payloads import WorkerPayload
from ribvault.flows.sweep.plan import Sweep
from ribvault.running.batch.variations import folder_name, parse_variations
from ribvault.running.listener import Listener
from ribvault.study.errors import StudyError
from ribvault.study.model import discretisation

SMALL = VAULT | {
    "mesh": {"divisions": [8, 8]},
    "shape": VAULT["shape"] | {"control_points": "file"},
    "stiffeners": None,
    "analysis": {"fine_check": False},
    "optimize": {"max_iterations": 7, "tolerance": 1e-12},
}
# The command, with a checkpoint sent home every few iterations.
IN_SHORT_LEGS = """
from ribvault.flows.prefect_support import settings
settings.set_prefect_defaults(); settings.prefer_quiet()
from ribvault.cli import main
from ribvault.flows.sweep import flow as sweep_flow
sweep_flow.LEG_SECONDS = 0
main()
"""


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path, shapes.vault(), **SMALL)


def start_sweep(study, *arguments):
    """By relative paths, which mean nothing to a worker that was started elsewhere."""
    command = [sys.executable, "-c", IN_SHORT_LEGS, "sweep", study.name, "--out", "out", "--json", *arguments]
    return subprocess.Popen(command, cwd=study.parent, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(sweep):
    try:
        out, err = sweep.communicate(timeout=2 * PATIENCE_S)
    finally:
        sweep.terminate()
    assert out, err
    return json.loads(out)["members"], err


def assert_equals_serial(folder, study, *settings):
    serial = study.parent / "serial" / folder.name
    assert ribvault("run", study, "--direct", "--out", serial, *(f"--set={text}" for text in settings)).status == 0
    assert summary_in(folder)["crisp"] == summary_in(serial)["crisp"]
    assert (folder / "history.csv").read_text() == (serial / "history.csv").read_text()


def kill_a_busy_worker(client, sweep):
    pids, deadline = client.run(os.getpid), time.monotonic() + PATIENCE_S
    while sweep.poll() is None and time.monotonic() < deadline:
        if busy := [address for address, tasks in client.processing().items() if tasks]:
            return os.kill(pids[busy[0]], signal.SIGKILL)
        time.sleep(0.05)
    sweep.terminate()
    pytest.fail(f"no worker got any work: {sweep.communicate()}")


def test_a_sweep_gives_the_serial_results_though_a_worker_is_killed(study):
    out, vary = (
        study.parent / "out",
        ["--vary", "shell.thickness=0.04,0.06,-1", "--vary", "loads.0.at.point.2=5,50,5.0"],
    )
    stale = out / folder_name({"shell.thickness": 0.04, "loads.0.at.point.2": 5})
    ribvault("run", study, "--direct", "--out", stale, "--set=optimize.max_iterations=1")
    for thickness in (0.04, 0.06):  # these cannot store what their workers send
        blocked = out / folder_name({"shell.thickness": thickness, "loads.0.at.point.2": 5.0})
        (blocked / ".checkpoint.h5.draft").mkdir(parents=True)
    users_own = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with users_own, Client(users_own, timeout=PATIENCE_S) as client:
        sweep = start_sweep(study, *vary, "--fresh", "--scheduler", users_own.scheduler_address)
        kill_a_busy_worker(client, sweep)
        rows, err = finish(sweep)

    assert sweep.returncode == 1
    assert [row["status"] for row in rows] == ["max_iterations", "invalid", "failed"] * 2 + ["invalid"] * 3
    assert "cannot write the results" in rows[2]["cause"]
    assert summary_in(stale / "previous-1")["iterations"] == 1
    assert rows[1]["cause"].startswith("study.toml: loads") and rows[1]["cause"] in err  # found by a worker
    assert "shell.thickness" in rows[6]["cause"]
    for row in (rows[0], rows[3]):
        thickness = row["values"]["shell.thickness"]
        assert_equals_serial(out / row["folder"], study, f"shell.thickness={thickness}")
        assert row["volume"] == pytest.approx(thickness * summary_in(out / row["folder"])["crisp"]["area"], rel=1e-3)
        assert row["pareto"]
    assert (out / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_lone_genetic_study_resumes_on_local_workers(study):
    genetic, folder = ["optimize.method=genetic", "optimize.population=6"], study.parent / "out" / "study"
    settings = [f"--set={text}" for text in genetic]
    ribvault("run", study, "--direct", "--out", folder, *settings, "--set=optimize.max_iterations=2")
    sweep = start_sweep(study, *settings, "--workers", "2")
    _, err = finish(sweep)
    assert sweep.returncode == 0 and "Resuming after iteration 2" in err and "Traceback" not in err, err
    assert_equals_serial(folder, study, *genetic)


def test_a_cluster_without_workers_is_told_of_and_given_up(study):
    sweep, notices = Sweep(study, study.parent / "out", {}, {}, Listener()), []
    empty = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with empty, Client(empty) as client, flow._outliving_scheduler(sweep, client):
        flow._spread_members(sweep, client, cluster.WorkerWatch(client, 0.5, notices.append))
    (member,) = sweep.members
    assert notices == ["The Dask cluster has no workers. Waiting up to 0.5 s for one to join."]
    assert member.status == "failed" and "dask worker" in member.failure.cause


def test_a_coarse_run_goes_on_from_leg_to_leg(study, monkeypatch):
    monkeypatch.setattr(worker, "workers_cores", nullcontext)
    monkeypatch.setattr(discretisation, "_COARSE_ITERATIONS", 12)
    sweep = Sweep(study, study.parent / "out", {"mesh.levels": 2}, {}, Listener())
    (member,) = sweep.members
    member.folder.claim()
    for _ in range(5):  # legs of five iterations, for 12 on the coarse mesh and 7 on the fine one
        if not member.folder.summary():
            worker.run_leg(WorkerPayload.of(sweep.job(member)), 0).unpack(member.folder)
    member.folder.release()
    assert_equals_serial(member.folder.path, study, "mesh.levels=2")

    sweep.recall(fresh=True)
    assert WorkerPayload.of(sweep.job(member)).checkpoints == [None, None]


def test_finished_studies_need_no_cluster_and_formulas_stay_text(study):
    out, cases = study.parent / "out", ["=1+1", "../@x"]
    for case in cases:
        folder = out / folder_name({"loads.0.case": case})
        assert ribvault("run", study, "--direct", "--out", folder, f"--set=loads.0.case={case}").status == 0
    done = ribvault("sweep", study, "--out", out, "--vary", f"loads.0.case={','.join(cases)}")
    assert done.status == 0 and "2 of 2 studies are already finished" in done.err and "Prefect" not in done.err
    assert "strain energy" in done.out
    rows = list(csv.DictReader((out / "sweep.csv").read_text().splitlines()))
    assert [row["loads.0.case"] for row in rows] == ["'=1+1", "../@x"]


@pytest.mark.parametrize(("limits", "status"), [("1e-12", 3), ("1e-12,-1", 2)])
def test_the_exit_status_is_that_of_the_gravest_study(study, limits, status):
    out, short = study.parent / "out", "--set=optimize.max_iterations=1"
    folder = out / folder_name({"limits.displacement": 1e-12})
    ribvault("run", study, "--direct", "--out", folder, short, "--set=limits.displacement=1e-12")
    done = ribvault("sweep", study, "--out", out, short, "--vary", f"limits.displacement={limits}")
    assert done.status == status and "infeasible" in done.out and "best trade-off" not in done.out


def test_a_mistyped_key_is_refused_before_anything_starts(study):
    done = ribvault("sweep", study, "--out", study.parent / "out", "--vary", "shell.thicknes=1,2")
    assert done.status == 2 and "thicknes" in done.err and not (study.parent / "out").exists()


def test_an_unreachable_scheduler_is_bad_input(study, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_LISTEN", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = ribvault("sweep", study, "--out", study.parent / "out", "--starts", 2, "--scheduler", address)
    assert done.status == 2 and f"--scheduler {address}: no Dask scheduler" in done.err


def test_values_are_toml_or_plain_text():
    texts = ["a=[10,10],[20, 20]", 'b=mma, "x,y",mma', "c={x=1,y=2},1e-3,true"]
    assert parse_variations(texts, 2, {}) == {
        "a": [[10, 10], [20, 20]],
        "b": ["mma", "x,y"],
        "c": [{"x": 1, "y": 2}, 0.001, True],
        "optimize.start": [0, 1],
    }


@pytest.mark.parametrize("texts", [["a"], ["=1"], ["a=1,,2"], ["a=1", "A=2"], ["fixed=1,2"]])
def test_malformed_lists_are_refused(texts):
    with pytest.raises(StudyError, match="--vary"):
        parse_variations(texts, None, {"fixed": 0})


def test_folder_names_are_safe_and_distinct():
    names = [
        folder_name({"k": value}) for value in ("a/b", "a\\b", "a_b", "A_b", "../..", "x" * 300, "x" * 301, [1, 2])
    ]
    assert len({name.lower() for name in names}) == len(names)
    assert all(len(name) < 100 and not set(name) & set('/\\:*?"<>| ') for name in names)
