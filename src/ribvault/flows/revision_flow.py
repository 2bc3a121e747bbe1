"""The flow that deployments run: it optimises whatever the study's files hold when it starts."""

from pathlib import Path
from typing import Any

from prefect import State, flow
from prefect.states import Completed, Failed

from ribvault.cad.errors import CadError
from ribvault.flows.jobs import optimisation_job
from ribvault.flows.prefect_flows import run_in_flow
from ribvault.flows.prefect_support.flow_runs import cancelled_if_stopped, taking_over
from ribvault.flows.revisions import Revision, Revisions
from ribvault.flows.watching import Watch
from ribvault.report.tables.verdict import status_line
from ribvault.running.listener import Listener
from ribvault.running.storage.folder import IncompleteResultsError, default_folder
from ribvault.study.errors import StorageError, StudyError


@flow(name="optimize-revision", persist_result=False)
@cancelled_if_stopped
def optimize_revision(
    study: Path, out: Path | None = None, settings: dict[str, Any] | None = None, warm: bool = False
) -> State:
    """Optimises the study's current revision in a folder of its own. It resumes one begun, and skips one finished.

    Args:
        study: The study file.
        out: The folder that holds the revisions' folders; by default runs/<study name>.
        settings: Values that replace the file's, by dotted key, as `--set` gives them.
        warm: Start a new revision from the design of the last one finished.
    """
    revisions = Revisions(out or default_folder(study))
    try:
        with revisions.turn(), taking_over(revisions.out):
            Watch(study, settings).wait_until_written()  # a schedule may strike in the middle of a save
            revision = revisions.record(study, settings)
            ending = _solve(revision, revisions.latest() if warm else None)
            revisions.mark_latest(revision)
            return ending
    except (StudyError, CadError, IncompleteResultsError) as error:
        return Failed(message=str(error))
    except StorageError as error:
        return Failed(message=error.strerror)


def _solve(revision: Revision, warm_from: Path | None) -> State:
    with (
        revision.blaming_originals(),
        optimisation_job(revision.study, revision.folder, None, False, Listener(), warm_from) as job,
    ):
        if summary := job.finished_summary():
            return Completed(name="Unchanged", message=f"Already solved in {revision.folder}", data=summary)
        summary = run_in_flow(job)
    return Completed(message=f"{status_line(summary)} Results in {revision.folder}", data=summary)
