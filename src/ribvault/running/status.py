"""Tells how far the study in a result folder has come."""

from typing import Any

import numpy as np

from ribvault.running.storage import checkpoint
from ribvault.running.storage.checkpoint_inputs import read_study
from ribvault.running.storage.folder import ResultFolder, is_complete


def standing(folder: ResultFolder) -> dict[str, Any]:
    running, summary = folder.path.is_dir() and folder.is_in_use(), folder.summary()
    if not folder.checkpoint.exists() and (running or summary.get("status") == "analysed"):
        state = "running" if running else "finished" if is_complete(summary) else "stopped"
        return {"state": state, "status": summary.get("status"), "iterations": 0}
    with checkpoint.reading(folder.checkpoint) as file:
        limit, (progress, _) = read_study(file).optimize.max_iterations, checkpoint.read_progress(file)
    is_exported = summary.get("iterations") == progress.iteration and is_complete(summary)
    finished = not running and progress.is_over(limit) and is_exported
    return {
        "state": "running" if running else "finished" if finished else "stopped",
        "status": summary["status"] if finished else None,
        "iterations": progress.iteration,
        "max_iterations": limit,
        "first_objective": float(progress.history["objective"][0]),
        "objective": float(progress.history["objective"][-1]),
        "iteration_s": float(np.median(progress.history["iteration_s"])),
    }
