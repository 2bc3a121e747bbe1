"""What the summary tells of a search."""

from collections.abc import Callable, Sequence

import numpy as np

from ribvault.stiffeners.ribs.search.state import Candidate
from ribvault.stiffeners.ribs.seeds.patterns import Pattern


def search_warnings(trials: Sequence[Candidate]) -> list[str]:
    failed = [candidate.title for candidate in trials if candidate.has_failed]
    if not failed:
        return []
    return [
        f"{len(failed)} of the {len(trials)} layouts that were tried could not be meshed or analysed, so a better "
        f"one may have been missed: {'; '.join(failed)}. The result is not affected otherwise."
    ]


def search_figures(trials: Sequence[Candidate], shown: Callable[[float], float]) -> dict[str, object]:
    """`shown` turns the objective's peak into what users read."""
    candidates = [each for each in trials if np.isfinite(each.merit)]
    if not candidates:
        return {}

    def about(candidate: Candidate) -> dict[str, object]:
        return {"layout": candidate.title, "objective": shown(float(np.exp(candidate.merit)))}

    best = min(candidates, key=lambda candidate: candidate.merit)
    regular = min((c for c in candidates if isinstance(c.pattern, Pattern)), key=lambda c: c.merit, default=None)
    figures = {"best": about(best), "best_regular": regular and about(regular), "trials": [*map(about, candidates)]}
    return {"layout_search": figures}
