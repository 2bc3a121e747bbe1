"""The nodes on each edge, agreed among all the faces that share it."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import fmean

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ribvault.arrays import Array
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.mesh.grading import Demand, Grading, agreed_count
from ribvault.cad.mesh.size_field import Refinement
from ribvault.cad.topology.edges import Side, Topology

MAX_SPREAD = 3.0  # the longest over the shortest of the stretches that grids give one count

Stretch = Hashable  # names the part of a line between two stops, or the strip of a grid between two fixed lines


class Spacing:
    def __init__(
        self, stops: "EdgeSeeds", sizes: list[float], paved: set[int], refinements: list[tuple[Refinement, ...]]
    ) -> None:
        """`sizes` and `refinements` are by face. `paved` holds the indices of the faces that get a free mesh."""
        self.stops = stops
        self._gradings: dict[Stretch, Grading] = {}
        self._ties = DisjointSet()
        self._demands: dict[Stretch, list[Demand]] = {}  # by the representative of each set of tied stretches
        self._even: set[Stretch] = set()  # only an even outline can be paved with quadrilaterals alone
        self._doublings: dict[Stretch, int] = defaultdict(int)
        for number, sides in enumerate(stops.layout.edges, 1):
            size, even = min(sizes[side.face] for side in sides), any(side.face in paved for side in sides)
            nearby = tuple(dict.fromkeys(entry for side in sides for entry in refinements[side.face]))
            for index, (start, end) in enumerate(pairwise(stops.stations(sides[0]))):
                self._add(
                    (number, index), Grading(sides[0].track, start, end, size, nearby, stops.layout.tolerance), even
                )

    def stretches(self, side: Side) -> list[Stretch]:
        names: list[Stretch] = [(side.edge, index) for index in range(len(self.stops.stations(side)) - 1)]
        return names[::-1] if side.opposed else names

    def can_tie(self, stretches: Collection[Stretch]) -> bool:
        """Tells whether one count would suit them, and all that they are tied to already."""
        roots = {self._ties[stretch] for stretch in stretches}
        wanted = [max(demand.wanted, 1) for root in roots for demand in self._demands[root]]
        return len(roots) < 2 or max(wanted) <= MAX_SPREAD * min(wanted)

    def tie(self, strip: Stretch, demand: Demand, stretches: Collection[Stretch]) -> None:
        """Gives one count to a strip of a grid and the stretches that run across it."""
        self._ties.add(strip)
        if stretches:  # their bends, or a finer neighbour, may call for more than the strip's length does
            along_sides = fmean(self._gradings[stretch].demand.wanted for stretch in stretches)
            demand = replace(demand, wanted=max(demand.wanted, along_sides))
        roots = list(dict.fromkeys(self._ties[stretch] for stretch in stretches))
        demands = [demand, *(demand for root in roots for demand in self._demands.pop(root))]
        for root in roots:
            self._ties.merge(root, strip)
        self._demands[self._ties[strip]] = demands
        if self._even.intersection(roots):
            self._even.add(self._ties[strip])

    def align(self, stretches: dict[Stretch, bool]) -> None:
        """Grades the even stretches like one that bends, so that nodes face each other. Each has its direction."""
        if bent := [stretch for stretch in stretches if not self._gradings[stretch].is_even]:
            for stretch in stretches.keys() - bent:
                self._gradings[stretch].imitate(self._gradings[bent[0]], stretches[stretch] != stretches[bent[0]])

    def double(self, stretches: Iterable[Stretch]) -> None:
        for root in {self._ties[stretch] for stretch in stretches}:
            self._doublings[root] += 1

    def count(self, stretch: Stretch) -> int:
        root = self._ties[stretch]
        return agreed_count(self._demands[root], root in self._even) << self._doublings[root]

    def on_side(self, side: Side) -> list[tuple[Stretch, Array]]:
        """Returns each stretch of a side, with the stations of its nodes."""
        spans = pairwise(self.stops.stations(side))
        return [(name, self._nodes(name, *span, side.opposed)) for name, span in zip(self.stretches(side), spans)]

    def on_track(
        self, track: SurfacePolyline, stops: list[float], size: float, refinements: tuple[Refinement, ...]
    ) -> list[tuple[Stretch, Array]]:
        """Does what `on_side` does, for a line that only one face has."""
        for start, end in pairwise(stops):
            if (track, start) not in self._gradings:
                self._add(
                    (track, start),
                    Grading(track, start, end, size, refinements, self.stops.layout.tolerance),
                    even=True,
                )
        return [((track, start), self._nodes((track, start), start, end, False)) for start, end in pairwise(stops)]

    def _add(self, stretch: Stretch, grading: Grading, even: bool) -> None:
        self._ties.add(stretch)
        self._gradings[stretch], self._demands[stretch] = grading, [grading.demand]
        if even:
            self._even.add(stretch)

    def _nodes(self, stretch: Stretch, start: float, end: float, opposed: bool) -> Array:
        fractions = self._gradings[stretch].fractions(self.count(stretch))
        if opposed:
            fractions = 1 - fractions[::-1]
        return start * (1 - fractions) + end * fractions


@dataclass(eq=False)
class EdgeSeed:
    fraction: float  # of the edge's length, along its first side
    stations: dict[Side, float] = field(default_factory=dict)  # where the sides that asked for it have it


class EdgeSeeds:
    def __init__(self, layout: Topology) -> None:
        self.layout = layout
        self._inner: list[list[EdgeSeed]] = [[] for _ in layout.edges]

    def add(self, side: Side, stations: Array) -> bool:
        """Takes a neighbour's stop where there is one within the tolerance. Tells whether any stop is new."""
        stops, length = self._inner[side.edge - 1], side.track.length
        reach = (self.layout.tolerance + 2 * self.layout.gaps[side.edge - 1]) / length
        count, taken = len(stops), {stop.stations.get(side) for stop in stops}
        for station in (station for station in stations.tolist() if station not in taken):
            fraction = 1 - station / length if side.opposed else station / length
            near = [stop for stop in stops if side not in stop.stations and abs(stop.fraction - fraction) <= reach]
            if not near:
                near.append(EdgeSeed(fraction))
                stops += near
            min(near, key=lambda stop: abs(stop.fraction - fraction)).stations[side] = station
        stops.sort(key=lambda stop: stop.fraction)
        return len(stops) > count

    def stations(self, side: Side) -> Array:
        """Returns the stations of a side's nodes, with both its ends."""
        length = side.track.length
        inner = [
            stop.stations.get(side, length * (1 - stop.fraction if side.opposed else stop.fraction))
            for stop in self._inner[side.edge - 1]
        ]
        return np.r_[0, np.sort(inner), length]

    def unclaimed(self, side: Side) -> Array:
        """Returns the stations of the stops that only other sides asked for."""
        fractions = np.array([stop.fraction for stop in self._inner[side.edge - 1] if side not in stop.stations])
        return side.track.length * (1 - fractions if side.opposed else fractions)
