"""Hands a problem to jaxsso_driver.py, in an environment that has `pip install jaxsso==1.0.1 jax nlopt`."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ribvault.checks.evaluation import AnalysedDesign


def call_jaxsso(python: Path, task: str, **problem: Any) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as scratch:
        source, target = Path(scratch, "problem.npz"), Path(scratch, "result.npz")
        np.savez(source, **problem)
        subprocess.run([python, Path(__file__).with_name("jaxsso_driver.py"), task, source, target], check=True)
        with np.load(target) as result:
            return dict(result)


def model_of(state: AnalysedDesign) -> dict[str, Any]:
    """Its mesh, supports and first load case, under the driver's names."""
    elements, fixed = state.fe_model.grid.elements, state.fe_model.conditions.fixed
    return {"nodes": state.nodes, "elements": elements, "fixed": fixed, "forces": state.solved.forces[0]}
