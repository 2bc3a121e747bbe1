"""What a run leaves in Prefect's database, on its embedded server."""

import errno
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import shapes
from distributed import LocalCluster
from kills import PATIENCE_S, wait_until
from studies import VAULT, ribvault, write_study

from ribvault.cli.display import Display
from ribvault.flows.prefect_support.settings import set_prefect_defaults
from ribvault.running.storage.checkpoint import CheckpointWriter
from ribvault.study.errors import StudyError

TINY = VAULT | {"mesh": {"divisions": [6, 6]}, "optimize": {"tolerance": 1e-14, "max_iterations": 130}}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    set_prefect_defaults()
    from prefect import get_client

    from ribvault.flows.prefect_support.connection import server_for_one_flow

    with server_for_one_flow(tmp_path_factory.mktemp("server")), get_client(sync_client=True) as client:
        yield client


def tasks_of(client, state, names):
    """Task runs reach the database later than their flow's end, and in any order."""
    from prefect.client.schemas.filters import FlowRunFilter

    def recorded():
        found = client.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [state.state_details.flow_run_id]}))
        is_whole = {task.name.rpartition("-")[0] for task in found} == names
        return is_whole and all(task.state and task.state.is_final() for task in found) and found

    return wait_until(recorded, lambda: f"the tasks that were recorded are not {names}")


def test_a_long_run_has_few_named_tasks_retries_a_passing_fault_and_closes_a_dead_run(client, tmp_path, monkeypatch):
    from prefect.states import Running

    from ribvault.flows import optimize_shell

    dead = client.create_flow_run(optimize_shell, state=Running())
    (tmp_path / ".flow-run").write_text(str(dead.id))
    faults, save = [OSError(errno.EIO, "the drive is away")] * 2, CheckpointWriter.save

    def shaky_save(writer, progress):
        if progress.iteration == (3 if len(faults) == 2 else 30) and faults:
            raise faults.pop()
        save(writer, progress)

    monkeypatch.setattr(CheckpointWriter, "save", shaky_save)
    state = optimize_shell(str(write_study(tmp_path, shapes.vault(), **TINY)), out=tmp_path, return_state=True)
    iterations = state.result()["iterations"]
    assert iterations > 30
    assert not faults
    assert [row.split(",")[0] for row in (tmp_path / "history.csv").read_text().splitlines()[1:]] == [
        str(n + 1) for n in range(iterations)
    ]
    assert client.read_flow_run(dead.id).state.is_crashed()
    assert not (tmp_path / ".flow-run").exists()  # or the next run might take this one for dead

    names = {"import", "mesh", "resume", "analyse", "step", "checkpoint", "iterations", "export"}
    assert len(tasks_of(client, state, names)) < 70
    artifacts = [
        artifact for artifact in client.read_artifacts() if artifact.flow_run_id == state.state_details.flow_run_id
    ]
    assert {artifact.type for artifact in artifacts} == {"progress", "table", "image"}


def test_bad_input_is_not_retried(client, tmp_path):
    from ribvault.flows import optimize_shell

    study = write_study(tmp_path, shapes.vault(), **TINY | {"supports": [{"at": {"x": 99}, "fix": "pinned"}]})
    state = optimize_shell(study, out=tmp_path, return_state=True)
    with pytest.raises(StudyError, match="selects nothing"):
        state.result()
    assert {task.run_count for task in tasks_of(client, state, {"import", "mesh"})} == {1}


def test_cancelling_stops_at_a_checkpoint(client, tmp_path, monkeypatch):
    from prefect.runtime import flow_run
    from prefect.states import Cancelling

    from ribvault.flows import optimize_shell
    from ribvault.flows.prefect_support import progress_artifacts as observing

    save = CheckpointWriter.save

    def save_and_cancel(writer, progress):
        save(writer, progress)
        if progress.iteration == 4:
            client.set_flow_run_state(flow_run.id, Cancelling(), force=True)

    monkeypatch.setattr(CheckpointWriter, "save", save_and_cancel)
    monkeypatch.setattr(observing, "SECONDS_BETWEEN_CALLS", -1)
    state = optimize_shell(write_study(tmp_path, shapes.vault(), **TINY), out=tmp_path, return_state=True)
    assert state.is_cancelled()
    assert "after iteration 4" in state.message


@pytest.mark.parametrize(
    ("event", "status", "words"), [("cancel", 130, "2 studies unfinished"), ("loss", 1, "the Dask scheduler has gone")]
)
def test_a_sweep_ends_when_it_is_cancelled_or_loses_its_scheduler(client, tmp_path, monkeypatch, event, status, words):
    from prefect.runtime import flow_run
    from prefect.states import Cancelling

    from ribvault.flows.sweep import flow as sweep_flow

    study, runs = write_study(tmp_path, shapes.vault(), **TINY), []

    def strike(_display, text):
        if text.endswith(" running") and not runs:
            runs.append(flow_run.id)
            cluster.close() if event == "loss" else client.set_flow_run_state(flow_run.id, Cancelling(), force=True)

    monkeypatch.setattr(Display, "activity", strike)
    monkeypatch.setattr(sweep_flow, "SECONDS_BETWEEN_CALLS", -1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        done = ribvault("sweep", study, "--starts", 2, "--out", tmp_path, "--scheduler", cluster.scheduler_address)
    assert done.status == status and words in done.err and "Traceback" not in done.err, done.err
    assert client.read_flow_run(runs[0]).state.is_cancelled() == (event == "cancel")
    assert (tmp_path / "sweep.csv").exists() == (event == "loss")


def test_the_flows_are_subflows_of_a_users_own(client, tmp_path):
    from prefect import flow

    from ribvault.flows import analyse_shell, optimize_shell

    study, out = write_study(tmp_path, shapes.vault(), name="Dach {ü}", **TINY), tmp_path / "für Kunden"

    @flow(persist_result=False)
    def own():
        start = analyse_shell(study, out)
        return start, *(optimize_shell(study, out, {"optimize.max_iterations": limit}) for limit in (1, 2, 2))

    start, first, resumed, again = own()
    assert (start["status"], first["iterations"], resumed["iterations"]) == ("analysed", 1, 2)
    assert again == resumed


def test_requests_that_collide_in_the_database_all_succeed(client):
    """Each reads and then writes. Prefect's bare server refuses some of them."""
    with httpx.Client(base_url=client.api_url, timeout=PATIENCE_S, trust_env=False) as api:
        flow = api.post("/flows/", json={"name": "flow"}).json()["id"]
        hourly = [{"schedule": {"interval": 3600}, "slug": f"old-{number}", "active": False} for number in range(24)]
        deployment = api.post("/deployments/", json={"name": "hourly", "flow_id": flow, "schedules": hourly}).json()
        schedules = f"/deployments/{deployment['id']}/schedules"

        def rename(schedule):
            return api.patch(f"{schedules}/{schedule['id']}", json={"slug": schedule["slug"].replace("old", "new")})

        with ThreadPoolExecutor(4) as pool:
            assert {answer.status_code for answer in pool.map(rename, deployment["schedules"])} == {204}
        assert {each["slug"] for each in api.get(schedules).json()} == {f"new-{number}" for number in range(24)}
