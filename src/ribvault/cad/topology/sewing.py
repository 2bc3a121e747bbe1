"""Sewing faces that lie on different surfaces, whose sides may be split and paced differently."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, count

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ribvault.arrays import Array
from ribvault.cad.geometry.edge_curves import CurveOnSurface
from ribvault.cad.geometry.loops import backwards
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.trim_curves import cornered_loops, split
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.topology.stitching import SewnSide, stitch

MayJoin = Callable[[int, int], bool]  # given two origins

_PROBES = np.array([0.07, 0.21, 0.38, 0.54, 0.72, 0.91])
_ALONG = 0.9  # the least cosine between sides that run together


@dataclass(frozen=True, eq=False)
class SewnShell:
    """Faces and their sides. Twins run in step, and their faces' normals agree."""

    faces: list[Face]
    origins: list[int]  # for each face, the model's face that it is a part of
    sides: list[SewnSide]

    def on_surface(self, side: SewnSide) -> CurveOnSurface:
        return CurveOnSurface(side.curve, self.faces[side.face].surface)

    def origin(self, side: SewnSide) -> int:
        return self.origins[side.face]

    def normals(self, side: SewnSide, t: Array) -> Array:
        return self.on_surface(side).normals(t) * (-1 if self.faces[side.face].reversed else 1)

    def joints(self) -> Iterator[tuple[SewnSide, SewnSide]]:
        for k, side in enumerate(self.sides):
            if side.twin is not None and side.twin > k and self.origin(side) != self.origin(self.sides[side.twin]):
                yield side, self.sides[side.twin]

    def groups(self) -> list[list[int]]:
        """Returns the faces that hang together, in order."""
        groups = DisjointSet(range(len(self.faces)))
        for side in self.sides:
            if side.twin is not None:
                groups.merge(side.face, self.sides[side.twin].face)
        return sorted(map(sorted, groups.subsets()))

    def pieces(self) -> list["SewnShell"]:
        groups = self.groups()
        places = {face: (number, k) for number, group in enumerate(groups) for k, face in enumerate(group)}
        members: list[dict[int, int]] = [{} for _ in groups]  # the new number of each side
        for k, side in enumerate(self.sides):
            own = members[places[side.face][0]]
            own[k] = len(own)
        return [
            SewnShell(
                [self.faces[face] for face in group],
                [self.origins[face] for face in group],
                [_renumbered(replace(self.sides[k], face=places[self.sides[k].face][1]), own) for k in own],
            )
            for group, own in zip(groups, members)
        ]


def sew(parts: Mapping[int, Sequence[Face]], gap: float, precision: float, may_join: MayJoin = int.__ne__) -> SewnShell:
    """Joins the sides that lie within `gap`. `parts` holds, by origin, faces that share a surface's parameters.

    An edge has two sides at most: where more meet, the two that continue each other best are joined.
    A trim that must change its pace stays within `precision` of where it was.
    """
    shell = SewnShell([], [], [])
    for origin, faces in parts.items():
        first_face, first = len(shell.faces), len(shell.sides)
        # A joint may end at a corner within a trim, where nothing else would split it.
        cornered = [replace(face, loops=cornered_loops(face)) for face in faces] if len(parts) > 1 else faces
        for side in stitch(cornered):
            twin = None if side.twin is None else first + side.twin
            moved = replace(side, face=first_face + side.face, start=first + side.start, end=first + side.end)
            shell.sides.append(replace(moved, twin=twin))
        shell.faces.extend(faces)
        shell.origins.extend([origin] * len(faces))
    if len(parts) < 2 or not _free(shell):
        return shell
    return _paired(_split_alike(shell, gap, may_join), gap, precision, may_join)


def _free(shell: SewnShell) -> dict[int, CurveOnSurface]:
    return {k: shell.on_surface(side) for k, side in enumerate(shell.sides) if side.twin is None and not side.collapsed}


def _renumbered(side: SewnSide, numbers: dict[int, int]) -> SewnSide:
    return side if side.twin is None else replace(side, twin=numbers[side.twin])


def _split_alike(shell: SewnShell, gap: float, may_join: MayJoin) -> SewnShell:
    """Splits each free side wherever one that runs along it ends."""
    free = _free(shell)
    origins = np.repeat([shell.origin(shell.sides[k]) for k in free], 2).tolist()
    ends = np.concatenate([line.polyline[[0, -1]] for line in free.values()])
    headings = unit_vectors(np.concatenate([np.diff(line.polyline, axis=0)[[0, -1]] for line in free.values()]))
    tree = KDTree(ends)

    def stops(line: CurveOnSurface, origin: int) -> list[float]:
        near = tree.query_ball_point(line.polyline.mean(axis=0), line.length + gap)
        # Only an end that lies beside the line, and apart from its own ends, can split it.
        distances = cdist(ends[near], line.polyline)
        reach = gap + np.linalg.norm(np.diff(line.polyline, axis=0), axis=1).max()
        is_beside = (distances.min(axis=1) <= reach) & (distances[:, [0, -1]].min(axis=1) > gap)
        near = [end for end in compress(near, is_beside) if may_join(origin, origins[end])]
        if not near:
            return []
        t, distances = line.nearest(ends[near])
        along = np.abs((unit_vectors(line.velocities(t)) * headings[near]).sum(axis=1)) > _ALONG
        taken, found = list(line.polyline[[0, -1]]), []
        for k in np.flatnonzero(along & (distances <= gap)):
            if np.linalg.norm(np.array(taken) - ends[near[k]], axis=1).min() > gap:
                taken.append(ends[near[k]])
                found.append(float(t[k]))
        return [stop for stop in found if 1e-9 < stop < 1 - 1e-9]

    sides: list[SewnSide] = []
    numbers, new_vertices = {}, count(len(shell.sides))
    for k, side in enumerate(shell.sides):
        numbers[k] = len(sides)
        curves = split(side.curve, stops(free[k], shell.origin(side)) if k in free else [])
        vertices = [side.start, *(next(new_vertices) for _ in curves[1:]), side.end]
        sides += [replace(side, curve=c, start=a, end=b) for c, a, b in zip(curves, vertices, vertices[1:])]
    return replace(shell, sides=[_renumbered(side, numbers) for side in sides])


def _paired(shell: SewnShell, gap: float, precision: float, may_join: MayJoin) -> SewnShell:
    free, sides = _free(shell), list(shell.sides)
    vertices = DisjointSet([side.start for side in sides])
    for *_, a, b, opposed in sorted(_matches(shell, free, gap, may_join)):
        if sides[a].twin is not None or sides[b].twin is not None:
            continue
        follower = CurveOnSurface(backwards(sides[b].curve), free[b].surface) if opposed else free[b]
        curve = follower.in_step_with(free[a], precision)
        sides[a] = replace(sides[a], twin=b, opposed=opposed)
        sides[b] = replace(sides[b], twin=a, opposed=opposed, curve=backwards(curve) if opposed else curve)
        vertices.merge(sides[a].start, sides[b].end if opposed else sides[b].start)
        vertices.merge(sides[a].end, sides[b].start if opposed else sides[b].end)
    return replace(shell, sides=[replace(side, start=vertices[side.start], end=vertices[side.end]) for side in sides])


def _matches(
    shell: SewnShell, free: dict[int, CurveOnSurface], gap: float, may_join: MayJoin
) -> Iterator[tuple[float, float, int, int, bool]]:
    """Yields the sides that could be one edge, with how sharply they fold, how far apart they are and how they run."""
    numbers = list(free)
    centres = [free[k].polyline[[0, -1]].mean(axis=0) for k in numbers]
    for i, j in KDTree(centres).query_pairs(gap):
        a, b = numbers[i], numbers[j]
        first, second = shell.sides[a], shell.sides[b]
        if not may_join(shell.origin(first), shell.origin(second)):
            continue
        # In a shell whose normals agree, the two faces run along an edge in opposite directions.
        opposed = shell.faces[first.face].reversed == shell.faces[second.face].reversed
        t, distances = free[b].nearest(free[a].points(_PROBES))
        apart = np.linalg.norm(free[a].polyline[[0, -1]] - free[b].polyline[[-1, 0] if opposed else [0, -1]], axis=1)
        if max(*distances, *apart) <= gap and ((np.diff(t) < 0) == opposed).all():
            flatness = (shell.normals(first, _PROBES) * shell.normals(second, t)).sum(axis=1).mean()
            yield round(-flatness, 2), distances.max(), a, b, opposed
