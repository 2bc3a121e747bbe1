"""The CAD kernel's process: it starts ahead of its work, and neither a crash nor an abandoned call harms the next."""

import os
import subprocess
import sys

import pytest
import shapes
from studies import ribvault, write_study

from ribvault.cad import kernel_process
from ribvault.cad.io.midsurface import write_midsurface

PRESTARTED = """
import sys
from ribvault.cad import kernel_process

kernel_process.prestart("ribvault.cad.io.step.reading")
print(kernel_process.call("builtins:eval", "'OCP' in __import__('sys').modules"))
print(bool({"numpy", "scipy", "OCP"} & set(sys.modules)))
"""


def test_prestart_loads_the_kernel_there_and_nothing_heavy_here():
    done = subprocess.run([sys.executable, "-c", PRESTARTED], capture_output=True, text=True, timeout=120, check=False)
    assert done.stdout.split() == ["True", "False"], done.stderr


def test_the_process_is_kept_until_it_crashes_or_a_call_is_given_up():
    first = kernel_process.call("os:getpid")
    with pytest.raises(kernel_process.KernelFailure, match="ZeroDivisionError"):
        kernel_process.call("operator:truediv", 1, 0)
    assert kernel_process.call("os:getpid") == first != os.getpid()

    with pytest.raises(kernel_process.KernelCrash):
        kernel_process.call("os:abort")
    with kernel_process.calling("operator:add", 1, 1):
        pass
    assert kernel_process.call("operator:add", 2, 3) == 5


@pytest.mark.parametrize("endless", [("builtins:sum", range(10**15)), ("time:sleep", 600)])
def test_a_call_that_computes_or_waits_for_ever_is_ended(endless):
    with pytest.raises(kernel_process.KernelTimeout):
        kernel_process.call(*endless, seconds=0.1, kernel="gmsh")
    assert kernel_process.call("operator:add", 2, 3, kernel="gmsh") == 5


def test_a_face_or_a_file_that_takes_too_long_is_refused_by_name(tmp_path, monkeypatch):
    study = write_study(tmp_path, shapes.holed_plate())
    write_midsurface(shapes.model_of(shapes.holed_plate()), tmp_path / "plate.step")
    monkeypatch.setattr(kernel_process, "_CLOCK_FACTOR", 10**6)
    monkeypatch.setenv("RIBVAULT_KERNEL_SECONDS", "0.001")
    meshed = ribvault("analyse", study, "--direct", "--out", tmp_path / "out")
    assert meshed.status == 2 and "Face 1, near" in meshed.err and "gmsh did not finish" in meshed.err
    read = ribvault("inspect", tmp_path / "plate.step")
    assert read.status == 2 and "plate.step: the CAD kernel did not finish" in read.err


SIGNALLED = """
import os, signal, sys
from ribvault.cad import kernel_process
from ribvault.running.job import Job
from pathlib import Path

signal.signal(signal.SIGHUP, signal.SIG_IGN)
signal.signal(signal.SIGTERM, lambda *_: print("asked to stop"))
Job(Path(sys.argv[1])).problem
mesher = kernel_process.call("os:getpid", kernel="gmsh")
os.killpg(0, signal.SIGHUP)
os.killpg(0, signal.SIGTERM)
print(kernel_process.call("os:getpid", kernel="gmsh") == mesher)
"""


def test_meshing_leaves_the_signal_handlers_alone(tmp_path):
    command = [sys.executable, "-c", SIGNALLED, write_study(tmp_path, shapes.holed_plate())]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True, timeout=120, check=False)
    assert done.stdout.splitlines() == ["asked to stop", "True"], done.stderr
