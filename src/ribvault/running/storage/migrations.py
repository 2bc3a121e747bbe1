"""Brings what an earlier checkpoint format has stored to the present one, when the file is opened."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.search.state import Candidate, Chosen, GroundNet, Scope, SearchState
from ribvault.stiffeners.ribs.sections import SECTIONS, Section
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, Weave
from ribvault.study.stepping.progress import Progress

_GROUND_NET = -1  # in format 2, in place of a weave's number
_SEARCH_OWNERS = ("trials", "earlier", "posed", "reached", "ribs")


def study_from_format_1(tables: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had no `analysis.stress_at`, and format 2 filled it in for such a run. It now takes the default."""
    return tables | {"analysis": {key: value for key, value in tables["analysis"].items() if key != "stress_at"}}


def progress_from_format_2(progress: Progress, tables: dict[str, Any]) -> Progress:
    """Up to format 2, the pads' optimiser was called "layout", and the search lay in the optimiser's memory."""
    progress = progress.remembering("pads", progress.recalled("layout")).remembering("layout", {})
    section = SECTIONS.get(tables.get("stiffeners", {}).get("profile", ""))
    if section is None:
        return progress
    trials, earlier, posed, reached, own = map(progress.recalled, _SEARCH_OWNERS)
    chosen = None
    if posed:
        layouts = _layout(posed, section), _layout(reached, section)
        chosen = Chosen(*layouts, own["design"], own["x"], own["analysed"], int(own["elements"]))
    for owner in _SEARCH_OWNERS:
        progress = progress.remembering(owner, {})
    state = SearchState(_candidates(trials, section), next(iter(_candidates(earlier, section)), None), chosen)
    return replace(progress, search=state)


def _layout(arrays: Memory, section: Section) -> Layout:
    point_ends, height_ends = np.cumsum(arrays["counts"].astype(int), axis=0).T
    paths, heights = np.split(arrays["points"], point_ends), np.split(arrays["heights"], height_ends)
    ribs = []
    for points, table, gauges, tags in zip(paths, heights, arrays["sizes"].tolist(), arrays["tags"].tolist()):
        (web, width, flange), (family, line, fixed_height, fixed_thickness) = gauges, map(int, tags)
        rib = Rib(Polyline(points), table[:, 0].copy(), table[:, 1].copy(), web, width, flange, section, family, line)
        ribs.append(replace(rib, fixed_height=bool(fixed_height), fixed_thickness=bool(fixed_thickness)))
    return Layout(ribs)


def _candidates(memory: Memory, section: Section) -> tuple[Candidate, ...]:
    if not memory:
        return ()
    ribs, candidates = list(_layout(memory, section)), []
    for row, merit, design in zip(memory["table"].astype(int).tolist(), memory["merits"].tolist(), memory["designs"]):
        count, iteration, scope, has_failed, kind, first, second, shifted, edged = row
        origin: Pattern | GroundNet | None = GroundNet(first) if kind == _GROUND_NET else None
        if kind >= 0:
            origin = Pattern(get_args(Weave)[kind], (first, second), bool(shifted), bool(edged))
        found = Candidate(Layout(ribs[:count]), design, merit, origin, Scope(scope), iteration)
        candidates.append(replace(found, has_failed=bool(has_failed)))
        ribs = ribs[count:]
    return tuple(candidates)
