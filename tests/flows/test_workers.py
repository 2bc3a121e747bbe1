"""Pieces of work give the same results in the same order, wherever they run."""

import os
import signal
import threading
import time

import psutil
import pytest
from distributed import LocalCluster, get_worker

from ribvault.flows.workers import side_by_side
from ribvault.parallel import LocalCores, has_workers, map_pieces, using


def give_up():
    raise InterruptedError


def process_of(seconds):
    time.sleep(seconds)
    return os.getpid()


def started_worker():
    """This process takes every piece until a worker is ready."""
    while not (others := set(map_pieces(process_of, [0.2, 0.2])) - {os.getpid()}):
        pass
    return others.pop()


def test_local_cores_keep_the_order_pass_errors_on_and_outlive_a_dead_worker():
    here = os.getpid()

    def square(number):
        time.sleep(0.2 * (number < 3))
        return number**2, os.getpid(), has_workers()

    assert list(map_pieces(square, [2, 3])) == [(4, here, False), (9, here, False)]
    with using(LocalCores(2)):
        worker = started_worker()
        squares, processes, are_nested = zip(*map_pieces(square, [1, 2, 3]))
        assert squares == (1, 4, 9) and set(processes) == {here, worker} and not any(are_nested)
        with pytest.raises(ZeroDivisionError):
            list(map_pieces(lambda number: 1 / number, [0, 1]))
        started_worker()
        with pytest.raises(InterruptedError):
            list(map_pieces(lambda _: time.sleep(0.3 if os.getpid() == here else 600), [0, 1], while_waiting=give_up))
        started_worker()
        found = map_pieces(lambda number: square(1)[0] * number if os.getpid() == here else os._exit(1), [5, 6])
        assert list(found) == [5, 6]


def test_a_worker_that_is_killed_while_idle_does_not_fail_the_next_batch():
    with using(LocalCores(2)):
        os.kill(idle := started_worker(), signal.SIGKILL)
        while psutil.pid_exists(idle):
            time.sleep(0.05)
        assert list(map_pieces(process_of, [0.2, 0.2])) == [os.getpid()] * 2


def test_pieces_come_home_when_the_last_worker_leaves():
    cluster = LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    notices, here = [], threading.get_ident()

    def slow_elsewhere(number):
        time.sleep(2 * (threading.get_ident() != here))
        return -number

    with pytest.MonkeyPatch.context() as patch, cluster, side_by_side(cluster.scheduler_address, notices.append):
        patch.setenv("OMP_NUM_THREADS", "1")
        assert list(map_pieces(slow_elsewhere, [1, 2, 3], while_waiting=lambda: cluster.scale(0))) == [-1, -2, -3]
    assert len(notices) == 1 and "no workers" in notices[0]


def test_a_scheduler_gets_the_pieces_until_it_is_gone():
    cluster = LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with pytest.MonkeyPatch.context() as patch, cluster, side_by_side(cluster.scheduler_address):
        patch.setenv("OMP_NUM_THREADS", "1")  # the worker shares our environment, and would set this for good
        pieces = [(max, 1, 2), (min, 3, 4)]  # Dask would take these for tasks
        assert list(map_pieces(lambda piece: (piece[1], get_worker().name), pieces)) == [(1, 0), (3, 0)]
        with pytest.raises(InterruptedError):
            list(map_pieces(time.sleep, [1.5, 0], while_waiting=give_up))
        cluster.close()
        assert list(map_pieces(abs, [-1, -2])) == [1, 2]
