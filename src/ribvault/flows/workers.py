"""Chooses where a run's independent pieces of work go: to this machine's cores, or to a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ribvault.fem.jit.threads import thread_count
from ribvault.parallel import LocalCores, has_workers, using


@contextmanager
def side_by_side(scheduler: str | None = None, notice: Callable[[str], None] = lambda text: None) -> Iterator[None]:
    """Provides workers from the Dask scheduler at this address. Without one, the caller's workers stay in use."""
    if scheduler:
        from ribvault.flows.dask_support.cluster import existing_cluster
        from ribvault.flows.dask_support.pieces import DaskWorkers

        with existing_cluster(scheduler) as cluster, using(DaskWorkers(cluster, notice)):
            yield
    elif has_workers():
        yield
    else:
        with using(LocalCores(thread_count())):
            yield
