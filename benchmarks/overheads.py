"""The time that a run of 10,000 elements spends outside its iterations: python benchmarks/overheads.py [OTHER]

OTHER is a folder that holds another release's `ribvault` package, which runs the same study in turns with this one.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import write_roof

import ribvault

ITERATIONS, TURNS = 5, 3


def seconds_outside(study: Path, package: str | None) -> float:
    """Start-up, meshing, the finer check and the export."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-c", "from ribvault.cli import main; main()", "run", str(study)]
        command += ["--direct", "--json", "--out", scratch]
        environment = os.environ | ({"PYTHONPATH": package} if package else {})
        start = time.perf_counter()
        output = subprocess.run(command, capture_output=True, env=environment, cwd=scratch, check=False).stdout
        return time.perf_counter() - start - ITERATIONS * json.loads(output)["timing"]["iteration_s"]


if __name__ == "__main__":
    for source in (*ribvault.__path__, *sys.argv[1:]):
        compileall.compile_dir(source, quiet=1)  # as an install does
    with tempfile.TemporaryDirectory() as folder:
        roof = write_roof(Path(folder), 100, optimize={"max_iterations": ITERATIONS})
        packages = [None, *sys.argv[1:]]
        medians = np.median([[seconds_outside(roof, package) for package in packages] for _ in range(TURNS)], axis=0)
    for package, seconds in zip(packages, medians):
        print(f"{package or 'This release'}: {seconds:.1f} s, or {seconds / medians[-1]:.2f} of the last row")
