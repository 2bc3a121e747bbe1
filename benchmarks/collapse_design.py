"""The two bundled lids, designed for linear buckling and for collapse: python benchmarks/collapse_design.py

CalculiX, if it is installed, loads each delivered design with its worst imperfection until it collapses.
"""

import shutil
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
from common import measure

from ribvault.export.calculix.results import collapse_factor

print("Study          Mass, kg  Linear buckling  Collapse  CalculiX")
for name in ("lid_buckling", "lid_collapse"):
    with tempfile.TemporaryDirectory() as scratch:
        fine = measure("run", files("ribvault.data") / f"{name}.toml", "--direct", "--out", scratch).summary["fine"]
        peer = collapse_factor(Path(scratch, "model_collapse.inp")) if shutil.which("ccx") else np.nan
    path = fine["nonlinear"]["default"]
    print(
        f"{name:13}{fine['mass']:10.1f}{path['linear_buckling']:17.2f}{path['reached']:10.2f}{peer:10.2f}", flush=True
    )
