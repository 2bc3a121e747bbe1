"""The CAD kernel's process: it starts ahead of its work, and neither a crash nor an abandoned call harms the next."""

import os
import subprocess
import sys

import pytest

from ribvault.cad import kernel_process

PRESTARTED = """
import sys
from ribvault.cad import kernel_process

kernel_process.prestart("ribvault.cad.io.step_reading")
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
