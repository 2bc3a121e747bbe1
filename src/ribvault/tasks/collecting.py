"""This Prefect task takes in what a worker sends back."""

from distributed import Future, KilledWorker
from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, Failed, State

from ribvault.running.batch.members import Failure, Member

_KILLED = "every worker that ran it died, most likely for lack of memory. Use fewer workers or a coarser mesh."


def collect(member: Member, leg: Future) -> None:
    """Stores the leg's files, and settles the member if it has ended. A failure is the member's, and is not raised."""

    @task(name="collect", task_run_name=member.name, cache_policy=NO_CACHE, persist_result=False)
    def recorded() -> State:
        _store(member, leg)
        return Failed(message=member.failure.cause) if member.failure else Completed(message=member.status)

    recorded(return_state=True)


def _store(member: Member, leg: Future) -> None:
    try:
        reply = leg.result()
        reply.unpack(member.folder)
        member.failure = reply.failure
        member.summary = member.folder.summary() if reply.is_finished else {}
    except KilledWorker:
        member.failure = Failure("failed", _KILLED)
    except Exception as error:
        member.failure = Failure.of(error)
