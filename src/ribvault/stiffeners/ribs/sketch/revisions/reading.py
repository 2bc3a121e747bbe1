"""Reads from a sized sketch where ribs are idle, and where more would pay."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.sketch.images import orbits_of
from ribvault.stiffeners.ribs.sketch.sizing import Sized
from ribvault.stiffeners.ribs.sketch.sketch import Sketch
from ribvault.stiffeners.ribs.sketch.strokes import TOUCHING, Stroke, all_segments, layout_of, piercings

_MERGED_BAY = 3.0  # by which a bay's usage grows if a rib beside it goes
_LEAST_SINE = 0.3  # of a stroke on one that it may end on


class Reading:
    def __init__(self, sketch: Sketch, sized: Sized) -> None:
        self.sketch, self.atlas, self.context = sketch, sketch.canvas.atlas, sketch.canvas.context
        self.at, self.multipliers = sized.evaluation, sized.multipliers
        self.strokes = sketch.variables.strokes(self.at.x)

    @cached_property
    def orbits(self) -> Indices:
        return orbits_of(self.strokes, self.atlas, self.context.isometries)

    @cached_property
    def needs(self) -> Array:
        """Returns what each chord earns over what it costs. Below 1 it is only there because a bound keeps it."""
        at, analysis, prices = self.at, self.at.analysis, self.context.study.cost
        is_outlay, heights = self.sketch.is_outlay[at.goals], analysis.sizes[0].slopes
        cost, benefit = (heights @ ((self.multipliers * own) @ at.rows.slopes) for own in (is_outlay, ~is_outlay))
        earnings = np.divide(-benefit, cost, out=np.ones(len(cost)), where=cost > 0).clip(0.0, 3.0)
        if prices:
            material = prices.per_mass * analysis.beams.mass / self.sketch.canvas.fe_model.mass_unit
            earnings *= material / np.maximum(material + prices.of_work(length=1.0), 1e-300)
        tree = KDTree(self.atlas.wrapped(at.patches.places))
        beside = tree.query(self.atlas.wrapped(analysis.cut.places), k=[1, min(2, tree.n)])[1]
        return earnings + _MERGED_BAY * at.patch_usages[beside].max(axis=1)

    def need_of(self, stroke: int, start: float = -np.inf, end: float = np.inf) -> float:
        """Returns the mean over a stretch of a stroke."""
        cut, lengths = self.at.analysis.cut, self.at.analysis.lengths.values
        own = (cut.stroke == stroke) & (cut.arcs > start) & (cut.arcs < end)
        return float(np.average(self.needs[own], weights=lengths[own])) if own.any() else 0.0

    @cached_property
    def patch_prices(self) -> Array:
        """Returns the share of the objective that each patch would save, for each share of its usage."""
        of_patches = self.at.row_patches >= 0
        prices = np.zeros(len(self.at.patch_usages))
        np.add.at(prices, self.at.row_patches[of_patches], self.multipliers[of_patches])
        return prices

    def stops(self, start: Array, tangent: Array, strokes: Sequence[Stroke]) -> tuple[Array, Array]:
        """Returns how far along a line it meets these strokes, and how far the borders, both in rising order."""
        found: list[Array] = []
        for segments in (self.atlas.repeated(all_segments(strokes)[0])[0], self.atlas.outline_segments):
            arcs, sines = piercings(start[None], tangent[None], segments, TOUCHING * self.atlas.size / 2)
            found.append(np.sort(arcs[np.isfinite(arcs) & (np.abs(sines) > _LEAST_SINE * (not found))]))
        return found[0], found[1]

    def anchored(self, strokes: Sequence[Stroke]) -> list[Stroke]:
        """Carries each loose end on to the next stroke or border, or back to one that it has only just passed."""
        found, reach = list(strokes), TOUCHING * self.atlas.size
        for index, stroke in enumerate(strokes):
            if stroke.slides and not stroke.rib.path.closed:
                others = [*found[:index], *found[index + 1 :]]
                stops, length = np.sort(np.r_[self.stops(stroke.points[0], stroke.tangent, others)]), stroke.line.length
                start = stops[stops < reach].max(initial=-np.inf)
                end = stops[stops > length - reach].min(initial=np.inf)
                arcs = np.where(np.isfinite([start, end]), [start, end], [0.0, length])
                found[index] = replace(stroke, points=stroke.points[0] + np.outer(arcs, stroke.tangent))
        return found

    def line_through(self, place: Array, tangent: Array, within_bay: bool) -> Stroke | None:
        """Returns a new stroke, sized like the nearest that runs its way, or else like the lighter of all."""
        others, borders = self.stops(place, tangent, self.strokes)
        stops = np.r_[others, borders] if within_bay else borders
        before, after = stops[stops < 0], stops[stops > 0]
        period = float(self.atlas.period_at(place))
        if period and not within_bay and abs(tangent[0]) < 1e-2:
            tangent, arcs = np.array([0.0, 1.0]), [0.0, period]
        elif not (len(before) and len(after)):
            return None
        else:
            arcs = [before.max(), after.min()] if within_bay else [before.min(), after.max()]
        points = place + np.outer(arcs, tangent)
        if np.ptp(self.atlas.panel_at(points)):
            own = self.atlas.panel_at(place + np.outer(stops, tangent)) == self.atlas.panel_at(place)
            points = place + np.outer([stops[own].min(), stops[own].max()], tangent)
        return self.sized_like_others(Stroke(points, self.strokes[0].rib, slides=True))

    def sized_like_others(self, stroke: Stroke) -> Stroke:
        parallel = [each for each in self.strokes if each.is_parallel(stroke)]
        by_area = sorted(self.strokes, key=lambda each: each.rib.section.area(each.rib.sizes))
        like = min(
            parallel or [by_area[len(by_area) // 3]],
            key=lambda each: abs((each.points[0] - stroke.points[0]) @ stroke.normal),
        ).rib
        even = like.even(stroke.rib.path, like.section, like.sizes)
        return replace(stroke, rib=replace(even, bar=like.bar, family=like.family if parallel else -1))

    def layout(self, strokes: Sequence[Stroke], added: Sequence[Stroke] = ()) -> Layout:
        """Returns the ribs of the strokes, then those that are added with their images. Later ones give way."""
        ribs = list(layout_of(strokes, self.atlas))
        for rib in layout_of(added, self.atlas):
            images = (Polyline(image(rib.path.points)) for image in self.context.isometries)
            for path in (rib.path, *map(self.atlas.skin.locator.drape, images)):
                samples = path.at(path.length * np.array([0.1, 0.5, 0.9]))
                if all(each.path.closest(samples)[1].max() > self.atlas.size / 4 for each in ribs):
                    ribs.append(replace(rib, path=path))
        return Layout(ribs)
