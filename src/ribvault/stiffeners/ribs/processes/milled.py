"""Milled ribs are cut from the solid, so they may follow any path. Their webs stand along the skin's normal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.spacing import junctions_merged, kept_apart, near_misses_closed
from ribvault.stiffeners.ribs.processes.process import Footing, Process

_COEFFICIENTS_ACROSS = 2.0  # the skin, beyond the two of a straight move
_MOST_COEFFICIENTS = 8


class Milled(Process):
    name = "milled"

    def buildable(self, ribs: Sequence[Rib], footing: Footing, spacing: float, shortest: float) -> Layout:
        touching = min(footing.gap, footing.skin.element_size) / 8
        apart = kept_apart(ribs, spacing, shortest) if spacing else ribs
        return Layout(near_misses_closed(apart, footing.gap, touching, footing.borders))

    def fitted(self, layout: Layout, footing: Footing, slack: float) -> Layout:
        ribs = list(layout)
        if slack:
            ribs = near_misses_closed(ribs, slack, slack / 2)
            widest = max(max(rib.thickness, rib.flange_width / 2) for rib in ribs)
            ribs = junctions_merged(ribs, np.clip(widest, slack, 2 * slack), footing.fixed_points)
        return Layout(replace(rib, path=_on_mesh(rib.path, footing, 0.0 if rib.drawn else slack)) for rib in ribs)

    def slide_basis(self, rib: Rib, shares: Array, span: float) -> Array:
        if rib.path.closed:
            turn = 2 * np.pi * shares
            return np.c_[np.ones(len(turn)), np.cos(turn), np.sin(turn), np.cos(2 * turn), np.sin(2 * turn)] / 2
        count = 2 + round(_COEFFICIENTS_ACROSS * rib.path.length / span - 0.2)
        return SplineSpace.uniform(min(count, _MOST_COEFFICIENTS), 3).basis(shares).toarray()


def _on_mesh(path: Polyline, footing: Footing, slack: float) -> Polyline:
    """Projects a path. What lies near a border goes on that border: the ends, or all of a rib along an edge."""
    points = footing.skin.locator.project(path.divided(footing.skin.element_size).points)
    nearest, distances = points.copy(), np.full(len(points), slack)
    for border in footing.borders if slack else ():
        arcs, own = border.closest(points)
        nearest[own < distances], distances = border.at(arcs[own < distances]), np.minimum(distances, own)
    near = distances < slack
    if not near.all():
        near[1:-1] = False
    return Polyline.through(np.where(near[:, None], nearest, points))
