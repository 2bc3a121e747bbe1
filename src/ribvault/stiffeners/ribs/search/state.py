"""How the trials of a search lie in a run's memory, and so in its checkpoint."""

from dataclasses import replace
from typing import get_args

import numpy as np

from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.ribs.layout.rib import from_arrays, to_arrays
from ribvault.stiffeners.ribs.search.trials import Candidate, GroundNet, Scope
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, Weave

_WEAVES: tuple[Weave, ...] = get_args(Weave)
_NO_ORIGIN, _NET = -2, -1  # in place of a weave's number


def _origin_numbers(origin: Pattern | GroundNet | None) -> list[int]:
    if isinstance(origin, Pattern):
        return [_WEAVES.index(origin.weave), *origin.counts, origin.shifted, origin.edged]
    return [_NET, origin.cells, 0, 0, 0] if origin else [_NO_ORIGIN, 0, 0, 0, 0]


def _origin(kind: int, first: int, second: int, shifted: int, edged: int) -> Pattern | GroundNet | None:
    if kind >= 0:
        return Pattern(_WEAVES[kind], (first, second), bool(shifted), bool(edged))
    return GroundNet(first) if kind == _NET else None


def to_memory(candidates: list[Candidate]) -> Memory:
    table = [[len(c.ribs), c.iteration, c.scope.value, c.has_failed, *_origin_numbers(c.origin)] for c in candidates]
    return to_arrays([rib for candidate in candidates for rib in candidate.ribs]) | {
        "table": np.array(table, dtype=float),
        "merits": np.array([candidate.merit for candidate in candidates]),
        "designs": np.array([candidate.design for candidate in candidates]),
    }


def from_memory(memory: Memory) -> list[Candidate]:
    if not memory:
        return []
    ribs, candidates = from_arrays(memory), []
    for row, merit, design in zip(memory["table"].astype(int).tolist(), memory["merits"].tolist(), memory["designs"]):
        count, iteration, scope, has_failed, *origin = row
        found = Candidate(ribs[:count], design, merit, _origin(*origin), Scope(scope), iteration)
        candidates.append(replace(found, has_failed=bool(has_failed)))
        ribs = ribs[count:]
    return candidates


def milestones(candidates: list[Candidate]) -> list[Candidate]:
    """The best of each iteration that has brought a better layout."""
    best: dict[int, Candidate] = {}
    least = np.inf
    for candidate in candidates:
        if candidate.ribs and candidate.merit < least:
            best[candidate.iteration], least = candidate, candidate.merit
    return list(best.values())


def slimmed(candidates: list[Candidate]) -> list[Candidate]:
    """Once the search is over, only the milestones keep their ribs."""
    kept = milestones(candidates)
    return [candidate if candidate in kept else replace(candidate, ribs=[]) for candidate in candidates]
