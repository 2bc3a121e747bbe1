"""What a user should know about the joints of a model: faces left out, gaps, overlaps and touches."""

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.measure import contains
from ribvault.cad.geometry.model import Model
from ribvault.cad.messages import faces_named, listed, place_of
from ribvault.cad.topology.edges import Side, Topology
from ribvault.cad.topology.proximity import locator, overlapping
from ribvault.cad.topology.tangencies import touching_point

NEAR_MISS = 10  # in tolerances
NOTABLE_GAP = 0.1  # of the tolerance


def joint_warnings(model: Model, layout: Topology) -> list[str]:
    numbers = model.numbers
    slivers = [numbers[face] for face, cover in layout.redundant.items() if cover is None]
    copies = [f"{numbers[face]} (on {numbers[cover]})" for face, cover in layout.redundant.items() if cover is not None]
    tolerance = f"the tolerance, {layout.tolerance:.3g} {model.unit}"
    warnings = []
    if slivers:
        warnings.append(f"Left out as slivers, narrower than {tolerance}: {faces_named(slivers)}.")
    if copies:
        warnings.append(f"Left out as duplicates, lying wholly on another face: {faces_named(copies)}.")
    if layout.gaps.max(initial=0) > NOTABLE_GAP * layout.tolerance:
        faces = faces_named(sorted({numbers[side.face] for side in layout.edges[layout.gaps.argmax()]}))
        warnings.append(f"Gaps of up to {layout.gaps.max():.3g} {model.unit} are closed. The widest is at {faces}.")
    if misses := _near_misses(model, layout):
        pairs = listed(f"{numbers[first]} and {numbers[second]}" for first, second in misses)
        widest = max(misses.values())
        warnings.append(
            f"A free edge comes within {widest:.3g} {model.unit} of another face, which is more than {tolerance}: "
            f"faces {pairs}. If the gap or overshoot is not meant, raise geometry.tolerance to {1.2 * widest:.2g}."
        )
    if overlaps := _overlaps(layout):
        pairs = listed(f"{numbers[first]} and {numbers[second]}" for first, second in overlaps)
        warnings.append(
            f"Faces {pairs} partly overlap, and the shell is doubled there. If it should not be, trim them in the CAD "
            "system, or raise geometry.tolerance above the overlap's width."
        )
    if touches := _touches(model, layout, set(misses)):
        pairs = listed(
            (f"{numbers[a]} and {numbers[b]} at {place_of(point)}" for (a, b), point in touches.items()), most=4
        )
        warnings.append(
            f"Faces {pairs} only touch, and are not joined: no load passes between them there. If it should, give "
            "them a common edge in the CAD system."
        )
    if rolled := _ending_on_themselves(model, layout):
        warnings.append(
            f"A free edge ends on its own face, and is not joined to it: {faces_named([numbers[k] for k in rolled])}. "
            "If it should be, split that face in the CAD system."
        )
    if layout.unjoined:
        faces = faces_named(sorted({numbers[face] for face, _ in layout.unjoined}))
        warnings.append(
            f"Another face touches {faces} along a line that could not be joined. Try another geometry.tolerance, or "
            "split the faces along that line in the CAD system."
        )
    return warnings


def _near_misses(model: Model, layout: Topology) -> dict[tuple[int, int], float]:
    """Returns the pairs of faces where a free edge of one runs along the other, with how far from it."""
    free = [sides[0] for sides in layout.edges if len(sides) == 1]
    faces = list(layout.sides_of)
    boxes = [locator(model.faces[face]).box for face in faces]
    misses: dict[tuple[int, int], float] = {}
    for i, j in overlapping([side.track.box for side in free], boxes, NEAR_MISS * layout.tolerance):
        side, other = free[i], locator(model.faces[faces[j]])
        reach = min(NEAR_MISS * layout.tolerance, side.track.length / 20)
        points = side.track.points_at(np.linspace(0.05, 0.95, 19))
        if side.face != faces[j] and other.may_reach(points, reach).mean() > 0.2:
            gaps = other.distance(points, reach)
            if (gaps <= reach).mean() > 0.2 and (gap := gaps[gaps <= reach].max()) > layout.tolerance:
                pair = min(side.face, faces[j]), max(side.face, faces[j])
                misses[pair] = max(misses.get(pair, 0), float(gap))
    # Beside a line where faces lie against each other, their edges are close with no fault.
    inner = [sides for sides in layout.edges if len(sides) == 2 and all(side.inner for side in sides)]
    along = {frozenset((a.face, b.face)) for a, b in inner if _parallel(a, b)}
    return {pair: gap for pair, gap in sorted(misses.items()) if frozenset(pair) not in along}


def _touches(model: Model, layout: Topology, known: set[tuple[int, int]]) -> dict[tuple[int, int], Array]:
    """Returns the pairs of faces that come within the tolerance and share no node, each with a place."""
    vertices = {face: {vertex for side in sides for vertex in side.vertices} for face, sides in layout.sides_of.items()}
    faces, locators = list(vertices), {face: locator(model.faces[face]) for face in vertices}
    boxes = [face.box for face in locators.values()]
    touches: dict[tuple[int, int], Array] = {}
    for a, b in ((faces[i], faces[j]) for i, j in overlapping(boxes, boxes, layout.tolerance)):
        pair = min(a, b), max(a, b)
        if vertices[a].isdisjoint(vertices[b]) and pair not in known and pair not in touches:
            point = touching_point(locators[a], locators[b], layout.tolerance)
            touches |= {} if point is None else {pair: point}
    return dict(sorted(touches.items()))


def _ending_on_themselves(model: Model, layout: Topology) -> list[int]:
    """Returns the faces that curl round until a free edge meets them again, as a section shaped like a 6 does."""
    found = []
    for index, sides in layout.sides_of.items():
        face, reach = locator(model.faces[index]), layout.tolerance
        free = [side.track for side in sides if side.edge and len(layout.edges[side.edge - 1]) == 1]
        if free:
            own = np.vstack([track.uv_at(track.length * np.array([0.3, 0.7])) for track in free])
            feet, misses = face.all_feet(face.face.surface.evaluate(own), 16)
            elsewhere = (misses <= reach) & (face.face.surface.separation(own[:, None], feet) > NEAR_MISS * reach)
            found += [index] if contains(face.face, feet[elsewhere]).any() else []
    return found


def _overlaps(layout: Topology) -> list[tuple[int, int]]:
    """Returns the pairs of faces where one ends inside the other and is parallel to it."""
    pairs = [
        (a, b) for sides in layout.edges for b in sides if b.inner for a in sides if not a.inner and _parallel(a, b)
    ]
    return sorted({(min(a.face, b.face), max(a.face, b.face)) for a, b in pairs})


def _parallel(first: Side, second: Side) -> bool:
    return bool(np.linalg.norm(np.cross(first.normal(), second.normal())) < 1e-2)
