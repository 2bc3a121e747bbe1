"""Starts Dask and Prefect for a sweep. Both are slow to import, so neither is loaded unless there is work left."""

from ribvault.fem.jit.threads import thread_count
from ribvault.flows.prefect_support.settings import prefer_quiet, set_prefect_defaults
from ribvault.flows.sweep.plan import Sweep


def solve_missing(sweep: Sweep, workers: int | None, scheduler: str | None, wait_seconds: float) -> None:
    """Runs the unfinished members on the scheduler's cluster, or else on so many local processes."""
    if not sweep.missing:
        return
    sweep.listener.activity("Starting Dask")
    from ribvault.flows.dask_support.cluster import existing_cluster, local_cluster

    count = workers or thread_count()
    if not sweep.is_lone_search:
        count = min(count, len(sweep.missing))
    set_prefect_defaults()
    prefer_quiet()
    with existing_cluster(scheduler) if scheduler else local_cluster(count) as cluster:
        sweep.listener.activity("Starting Prefect")
        from ribvault.flows.sweep.flow import run_sweep

        try:
            run_sweep(sweep, cluster, wait_seconds)
        finally:
            for member in sweep.members:
                member.folder.release()
