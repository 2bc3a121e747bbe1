"""What the summary tells of a search."""

from collections.abc import Callable, Sequence

import numpy as np

from ribvault.stiffeners.ribs.search.state import Candidate, SearchState
from ribvault.study.stepping.progress import Progress


def search_warnings(trials: Sequence[Candidate]) -> list[str]:
    failed = [candidate.title for candidate in trials if candidate.has_failed]
    if not failed:
        return []
    return [
        f"{len(failed)} of the {len(trials)} layouts that were tried could not be meshed or analysed, so a better "
        f"one may have been missed: {'; '.join(failed)}. The result is not affected otherwise."
    ]


def search_figures(progress: Progress, state: SearchState, shown: Callable[[float], float]) -> dict[str, object]:
    """`shown` turns the objective's peak into what users read."""

    def about(candidate: Candidate) -> dict[str, object]:
        objective = candidate.row["objective"] if candidate.is_checked else shown(float(np.exp(candidate.merit)))
        broken = {"broken": candidate.broken} if candidate.broken else {}
        return {"layout": candidate.title, "objective": objective, **broken, **candidate.figures}

    if not state.milestones:
        return {}
    regular, trials = state.best_regular, [about(each) for each in state.trials if np.isfinite(each.merit)]
    best = about(state.milestones[-1])
    if state.chosen and len(progress.history["objective"]) > state.trials[-1].iteration:
        best["objective"] = float(progress.history["objective"][-1])
    return {
        "layout_search": {
            "best": best,
            "best_regular": best if state.milestones[-1].pattern else regular and about(regular),
            "trials": trials,
        }
    }
