"""Runs a trial on the sketch of its layout."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.layout.images import is_symmetric
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.state import Candidate, Scope, SearchState
from ribvault.stiffeners.ribs.sketch.canvas import Canvas
from ribvault.stiffeners.ribs.sketch.revisions.catalogue import REVISIONS
from ribvault.stiffeners.ribs.sketch.revisions.reading import Reading
from ribvault.stiffeners.ribs.sketch.sizing import Sized, sized
from ribvault.stiffeners.ribs.sketch.sketch import Sketch


def _canvas_of(context: RibContext, design: Array) -> Canvas:
    """A canvas is kept, with its solver, for as long as the shape stays."""
    shape = design[context.skin.variables.of_shape].tobytes()
    return context.kept(
        "canvas", shape, lambda: Canvas(context, context.meshes.for_sketches(context.has_modes), design)
    )


def _reading_of(canvas: Canvas, layout: Layout, design: Array, by_bay: bool) -> Reading:
    """A reading is kept too, since a whole batch revises one layout."""
    context = canvas.context

    def read() -> Reading:
        sketch = Sketch(canvas, layout, design, context.settings.knots[0], by_bay)
        return Reading(sketch, sized(sketch, steps=1, boldness=context.settings.boldness_near_optimum))

    return context.kept("reading", SearchState(earlier=Candidate(layout, design)).to_json() + bytes(by_bay), read)


def sketch_trial(context: RibContext, trial: Trial, layout: Layout, design: Array) -> Candidate:
    canvas, by_family, settings = _canvas_of(context, design), trial.scope == Scope.FAMILIES, context.settings
    knots = 0 if by_family else settings.knots[trial.is_near_optimum]
    if trial.revision:
        layout = _revised(canvas, layout, design, trial)
    if not layout:
        return Candidate(Layout(), design)
    sketch = Sketch(canvas, layout, design, knots, trial.by_bay)
    boldness = settings.boldness_near_optimum if trial.is_near_optimum or trial.revision else 1.0
    found = sized(sketch, trial.steps or settings.sketch_steps, trial.rival, boldness)
    if found.merit > trial.rival + settings.margin_to_keep:
        return Candidate(Layout(), design, found.merit, analyses=found.analyses)
    x = found.evaluation.x
    design = sketch.design_of(x)
    layout = (
        _with_sizes_of(layout, [each.rib for each in sketch.variables.strokes(x)]) if by_family else sketch.layout_of(x)
    )
    return Candidate(
        layout, design, found.merit, row=_row(sketch, found), analyses=found.analyses, prices=_prices(sketch, found)
    )


def _prices(sketch: Sketch, found: Sized) -> dict[str, float]:
    """Sums the multipliers by kind. Stress that the coarse mesh itself finds in the skin is a kind of its own."""
    prices, at = defaultdict[str, float](float), found.evaluation
    for goal, field, multiplier in zip(at.goals, at.row_fields, found.multipliers):
        is_of_skin = sketch.goals[goal].is_on_stress and field is not None
        prices["skin_stress" if is_of_skin else sketch.goals[goal].kind] += float(multiplier)
    return dict(prices)


def _with_sizes_of(layout: Layout, sized_ribs: list[Rib]) -> Layout:
    """A pattern's ribs keep their own paths."""
    by_kind = {(rib.family, rib.line): rib for rib in sized_ribs}
    return Layout(replace(by_kind.get((rib.family, rib.line), rib), path=rib.path, plane=rib.plane) for rib in layout)


def _revised(canvas: Canvas, layout: Layout, design: Array, trial: Trial) -> Layout:
    context = canvas.context
    ribs = REVISIONS[trial.revision](_reading_of(canvas, layout, design, trial.by_bay))
    if not ribs:
        return ribs
    gap, shortest = context.settings.gap_of_revisions * context.profile.gap, canvas.atlas.size
    revised = context.profile.process.buildable(ribs, context.footing(design), gap, shortest)
    is_same = len(revised) == len(layout) and _lie_on(revised, layout, shortest / 20)
    is_lopsided = context.skin.symmetry.imposed and not is_symmetric(revised.paths, context.isometries, shortest)
    return Layout() if is_same or is_lopsided or len(revised) <= len(context.drawn) else revised


def _lie_on(ribs: Layout, others: Layout, tolerance: float) -> bool:
    """Tells whether the two have the same ends."""
    ends, other_ends = (np.vstack([path.points[[0, -1]] for path in each.paths]) for each in (ribs, others))
    return bool(KDTree(other_ends).query(ends)[0].max() < tolerance)


def _row(sketch: Sketch, found: Sized) -> dict[str, float]:
    """Returns the same columns of the history as a step on shells has."""
    peaks = np.exp(found.evaluation.peaks(len(sketch.goals)))
    figures = {goal.name: goal.response.shown(float(peak * goal.peak)) for goal, peak in zip(sketch.goals, peaks)}
    for limit in (limit for limit in sketch.canvas.limits if limit.name not in figures):
        figures[limit.name] = float(limit.response.values(found.evaluation.analysis.solution).max())
    return {
        "iteration": 0,
        **figures,
        "violation": float(peaks[1:].max(initial=0.0) - 1),
        "step": 0.0,
        "stage": 0,
        "analyses": 0,
    }
