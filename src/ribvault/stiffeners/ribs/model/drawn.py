"""The ribs that the user draws, and the checks on them."""

from dataclasses import replace

import numpy as np

from ribvault.cad.messages import place_of
from ribvault.stiffeners.ribs.layout.crossings import meetings
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.planes import ShapedSkin
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.layout.spacing import Samples
from ribvault.stiffeners.ribs.model.drawn_in_mould import in_mould
from ribvault.stiffeners.ribs.processes.moulded import Moulded
from ribvault.stiffeners.ribs.processes.process import Footing
from ribvault.stiffeners.ribs.processes.welded import STEEPEST_LEAN, Welded
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.stock.store import known_bar
from ribvault.study.config.schema import Study
from ribvault.study.config.stiffener_tables import RibLine
from ribvault.study.errors import SettingError
from ribvault.study.model.geometry import Geometry

_OFF_PLANE = 1e-3  # of a welded rib's length; a path that is nearer is put in its plane
_OFF_SKIN = 0.05  # of the model's size: a path's point that lies further from the skin is taken for a mistake
_JUMP = 3.0  # elements: a projection that leaps so far has changed to another part of the skin
_HAIR = 0.02  # elements
_CORNER = np.radians(10)  # of a drawn polygon
_LONGEST_FILLET = 2.0  # in heights, of what is cut from a drawn rib's end
HIGHEST_IN_RADII = 0.85  # on a concave side


def concave_radii(skin: Skin, profile: Profile) -> np.ndarray:
    """For each element, the least radius of the skin towards a side that has ribs."""
    return 1 / np.maximum(np.max([skin.concave_curvature(side) for side in profile.sides], axis=0), 1e-300)


def drawn_ribs(study: Study, profile: Profile, geometry: Geometry, footing: Footing) -> Layout:
    """Returns the user's ribs, at the middle of any ranges. A line that branches or turns a corner is several ribs."""
    assert study.ribs
    ribs, skin = [], footing.skin
    radii = concave_radii(skin, profile) if study.ribs.lines else np.zeros(0)
    for index, line in enumerate(study.ribs.lines or ()):
        key = f"stiffeners.lines.{index}"
        for path in _paths(line, key, geometry, skin):
            rib = replace(_sized(path, line, key, study, profile), line=index)
            if not profile.process.mould:  # there all of a web stands one way, so it cannot fold
                height = profile.needed_height if rib.bar and not line.section else rib.mean_height
                height_key = f"{key}.height" if line.height else "stiffeners.height"
                rib = replace(rib, path=_between_fillets(path, height, skin, radii, height_key))
            ribs.append(rib)
    if isinstance(profile.process, Welded):
        ribs = [_in_one_plane(rib, skin, geometry.unit) for rib in ribs]
        _check_angles(ribs, profile.process, skin)
    if isinstance(profile.process, Moulded):
        ribs = in_mould(ribs, profile.process, footing, geometry.unit)
    _check_apart(ribs, profile, skin)
    _check_flanges_apart(ribs, profile, skin)
    return Layout(ribs)


def _sized(path: Polyline, line: RibLine, key: str, study: Study, profile: Profile) -> Rib:
    assert study.ribs
    if profile.stock:
        usual = profile.stock[len(profile.stock) // 2]
        bar = known_bar(line.section, f"{key}.section", study) if line.section else usual
        return replace(Rib.even(path, bar.section, bar.sizes), bar=bar, fixed_thickness=bool(line.section))
    _, web, width, flange = profile.ranges.mean(axis=0)
    height = line.height or float(np.mean(study.ribs.height or 0.0))
    rib = Rib.even(path, profile.section, [height, line.thickness or web, width, flange])
    return replace(rib, fixed_height=bool(line.height), fixed_thickness=bool(line.thickness))


def _in_one_plane(rib: Rib, skin: Skin, unit: str) -> Rib:
    shaped = ShapedSkin(skin, skin.mesh.nodes)
    plane, key = shaped.best_plane(rib.path), f"stiffeners.lines.{rib.line}"
    if (deviation := shaped.deviation(rib.path, plane)) > max(_OFF_PLANE * rib.path.length, rib.thickness / 4):
        fault = f"it leaves the nearest by {deviation:.3g} {unit}"
    elif (lean := shaped.lean(rib.path, plane)) > STEEPEST_LEAN:
        fault = f"the only one leans by {np.degrees(lean):.0f} degrees from the skin's normal"
    else:
        return replace(rib, path=shaped.cut(rib.path, plane), plane=plane)
    raise SettingError(
        key,
        f"a welded rib must lie in one plane that stands off the skin, but {fault}. Draw it as a plane's cut, such as "
        'at = { x = 500 }, or as several straight lines, or use process = "milled".',
    )


def _check_angles(ribs: list[Rib], process: Welded, skin: Skin) -> None:
    for first, second, angle, place in process.sharp_junctions(ribs, skin.element_size / 4):
        raise SettingError(
            f"stiffeners.lines.{ribs[second].line}",
            f"this meets line {ribs[first].line} at {np.degrees(angle):.3g} degrees near {place_of(place, 4)}, "
            f"and stiffeners.min_angle is {np.degrees(process.least_angle):g}. Turn one of them, or lower that.",
        )


def _paths(line: RibLine, key: str, geometry: Geometry, skin: Skin) -> list[Polyline]:
    if line.at is None:
        return _projected(np.array(line.path), f"{key}.path", geometry, skin)
    where = geometry.select(line.at, f"{key}.at")
    if where.kind != "line":
        raise SettingError(
            f"{key}.at",
            f"this selects a {where.kind}, and a rib needs a line. Give a plane that cuts the skin, such as "
            "{ x = 500 }, an edge, or a path.",
        )
    return skin.lines_of(where.sides)


def _projected(points: np.ndarray, key: str, geometry: Geometry, skin: Skin) -> list[Polyline]:
    """The stretches of a polygon's projection that lie on the skin, and not over a hole or beyond an edge."""
    nearest = skin.locator.project(points)
    distances = np.linalg.norm(nearest - points, axis=1)
    if distances.max() > _OFF_SKIN * geometry.size:
        worst = np.argmax(distances)
        raise SettingError(
            key,
            f"the point {place_of(points[worst])} is {distances[worst]:.3g} {geometry.unit} off the surface. "
            f"The nearest point on it is {place_of(nearest[worst])}; check the coordinates and geometry.unit.",
        )
    samples = Polyline.through(points).divided(skin.element_size / 8).points if np.ptp(points, axis=0).any() else points
    located = skin.locator.locate(samples)
    draped, hair = located.of(skin.corners), _HAIR * skin.element_size
    to_edge = np.min(
        [np.full(len(draped), np.inf), *(edge.closest(draped)[1] for edge in skin.lines_of(skin.sides[skin.is_free]))],
        axis=0,
    )
    beside = np.linalg.norm(np.cross(draped - samples, located.of(skin.normals)), axis=1)
    on_skin = (to_edge > hair) | (beside < hair + np.linalg.norm(draped - samples, axis=1) / 2)
    leaps = np.linalg.norm(np.diff(draped, axis=0), axis=1) > _JUMP * skin.element_size
    if (leaps := leaps & on_skin[1:] & on_skin[:-1]).any():
        raise SettingError(
            key,
            f"its projection leaps across the skin near {place_of(samples[np.argmax(leaps)], 4)}. "
            "Give more points, close to the skin, where that curves or folds.",
        )
    # The first sample off the skin has been projected on its edge, where the rib then ends.
    runs = np.flatnonzero(np.diff(np.r_[False, on_skin, False])).reshape(-1, 2)
    parts = [Polyline.through(draped[max(first - 1, 0) : last + 1]) for first, last in runs.tolist()]
    if not (parts := [part for part in parts if part.length > skin.element_size / 2]):
        raise SettingError(
            key, "less than half an element of this lies on the surface. Give points that lie apart on it."
        )
    return [
        Polyline.through(part.at(np.union1d(part.stations(skin.element_size / 2), part.arc[part.kinks(_CORNER)])))
        for part in parts
    ]


def _between_fillets(path: Polyline, height: float, skin: Skin, radii: np.ndarray, key: str) -> Polyline:
    """Returns a path without the tight fillets at its ends, which its joints with the walls will span.

    Anywhere else, such a radius is refused. `radii` has the concave radius of each element.
    """
    arcs = path.stations(skin.element_size / 8)
    arcs = (arcs[:-1] + arcs[1:]) / 2
    radii = radii[skin.locator.locate(path.at(arcs)).elements]
    is_tight = height > HIGHEST_IN_RADII * radii
    if not is_tight.any():
        return path
    longest = max(path.parts_where(arcs, ~is_tight), key=lambda part: part.length, default=None)
    if longest and not path.closed:
        start, end = path.closest(longest.points[[0, -1]])[0]
        if max(start, path.length - end) < min(_LONGEST_FILLET * height, longest.length):
            return path.between(
                start * is_tight[arcs < start].any(), end if is_tight[arcs > end].any() else path.length
            )
    raise too_high(key, height, float(radii.min()), path.at(arcs[np.argmin(radii)]))


def too_high(key: str, height: float, radius: float, place: np.ndarray) -> SettingError:
    return SettingError(
        key,
        f"a rib {height:g} high would fold over: the skin's radius on that side is only {radius:.3g} near "
        f"{place_of(place, 4)}. Give a height of at most {HIGHEST_IN_RADII * radius:.3g}, put the ribs on the "
        "convex side with stiffeners.side, or end the rib there.",
    )


def _check_flanges_apart(ribs: list[Rib], profile: Profile, skin: Skin) -> None:
    """Flanges may only touch where their ribs meet, since only there are they cut to fit."""
    widest = [rib.sizes if rib.bar else profile.ranges[1] for rib in ribs]
    if len(ribs) < 2 or not any(rib.section.has_flange for rib in ribs):
        return
    paths, (_, web, width, flange) = [rib.path for rib in ribs], np.max(widest, axis=0)
    samples = Samples(paths, min(width, skin.element_size) / 2)
    pairs = samples.abreast(2 * width + profile.min_gap)
    owners, offsets = samples.owner[pairs], np.diff(samples.points[pairs], axis=1)[:, 0]
    lefts = np.cross(skin.locator.locate(samples.points).of(skin.normals), samples.tangents)
    distances = np.einsum("pex,px->pe", lefts[pairs], offsets) * [1, -1]  # to the left of each, to the other
    right, left = np.transpose([rib.section.reach(sizes) for rib, sizes in zip(ribs, widest)])[:, owners]
    reaches = np.where(distances > 0, left, right)
    # A flange passes under a higher one, but not through its web.
    heights = np.array([rib.heights[0] if rib.fixed_height or rib.bar else np.nan for rib in ribs])[owners]
    is_above = heights - heights[:, ::-1] > flange
    needed = np.where(is_above, web / 2, reaches).sum(axis=1) + profile.min_gap
    too_close = np.abs(distances).mean(axis=1) < needed * (1 - 1e-3)
    meeting = {tuple(pair) for pair in meetings(paths, skin.element_size / 4)[0].tolist()}
    for one, other in np.unique(owners[too_close], axis=0).tolist():
        own = np.flatnonzero(too_close & (owners == [one, other]).all(axis=1))
        shorter = min(len(samples.arcs[one]), len(samples.arcs[other]))
        if (one, other) not in meeting or len(np.unique(pairs[own, 0])) > shorter / 2:
            raise SettingError(
                f"stiffeners.lines.{ribs[other].line}",
                f"its flange comes too close to the rib of line {ribs[one].line} near "
                f"{place_of(samples.points[pairs[own[0], 0]], 4)}: the webs are {abs(distances[own[0], 0]):.3g} apart, "
                f"and need {needed[own[0]]:.3g}. Move them apart, or narrow stiffeners.flange.width.",
            )


def _check_apart(ribs: list[Rib], profile: Profile, skin: Skin) -> None:
    if len(ribs) < 2:
        return
    least = max(profile.min_gap + profile.thickness[0], skin.element_size / 4)
    samples = Samples([rib.path for rib in ribs], min(least, skin.element_size) / 2)
    pairs = samples.abreast(least * (1 - 1e-3))
    # Two ribs that meet at a sharp angle are close for a short way only.
    for one, other in np.unique(samples.owner[pairs], axis=0).tolist():
        close = np.unique(pairs[(samples.owner[pairs] == [one, other]).all(axis=1), 0])
        if len(close) > min(len(samples.arcs[one]), len(samples.arcs[other])) / 2:
            raise SettingError(
                f"stiffeners.lines.{ribs[other].line}",
                f"this runs within {least:.3g} of line {ribs[one].line} near {place_of(samples.points[close[0]], 4)}. "
                "Remove one of them, or lower stiffeners.min_gap and mesh.size.",
            )
