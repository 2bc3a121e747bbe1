"""Places a study's `[[mesh.local]]` entries on the geometry, before there is a mesh."""

import math

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.measure import area_samples, diagonal, face_area, locate
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.mesh.size_field import GROWTH, LocalSizes, Refinement
from ribvault.cad.messages import place_of
from ribvault.study.config.geometry_tables import Meshing
from ribvault.study.config.values import Place, Selector, listed
from ribvault.study.errors import SettingError
from ribvault.study.model.faces import face_indices

_OFF_SURFACE = 1e-2  # of the model's size: a point that is further from the surface is taken for a mistake
_SMALLEST = 2e-4  # of the model's size: two default tolerances, below which nodes would merge


def local_sizes(meshing: Meshing, model: Model, whole: Model) -> LocalSizes:
    """`model` holds the faces in use; `whole` is the file, whose edge numbers count."""
    faces: dict[int, float] = {}
    refinements = []
    for number, entry in enumerate(meshing.local or []):
        key, at = f"mesh.local.{number}.at", entry.at
        if entry.size < (least := _SMALLEST * diagonal(model)):
            raise SettingError(
                f"mesh.local.{number}.size",
                f"this is too small for the model. Give at least {1.05 * least:.2g} {model.unit}.",
            )
        if at == "all":
            faces = dict.fromkeys(range(len(model.faces)), entry.size)
        elif isinstance(at, Place) and at.given(*Place.model_fields) == ["face"]:
            faces |= dict.fromkeys(face_indices(model, at.face, key), entry.size)
        elif isinstance(at, Place) and not at.given("point", "uv", "edge"):
            refinements.append(_in_ranges(at, entry.size, model, key))
        else:
            refinements.append(Refinement(entry.size, points=_points(at, entry.size, model, whole, key)))
    return LocalSizes(faces, tuple(refinements))


def element_count(model: Model, size: float, local: LocalSizes) -> float:
    """Estimates how many elements a mesh will have."""
    sizes = [local.faces.get(index, size) for index in range(len(model.faces))]
    count = sum(face_area(face) / max(own, 1e-100) ** 2 for face, own in zip(model.faces, sizes))
    for refinement in local.refinements:
        if refinement.points is not None:  # each point of a line stands for a graded row to either side
            count += 2 * len(refinement.points) / GROWTH
            continue
        for index in refinement.faces or range(len(model.faces)):
            points, areas = area_samples(model.faces[index])
            count += float(areas @ np.maximum(refinement.sizes_at(points) ** -2 - sizes[index] ** -2.0, 0))
    return count


def _box(place: Place) -> Array:
    return np.array([place.intervals.get(axis, (-np.inf, np.inf)) for axis in range(3)]).T


def _in_ranges(place: Place, size: float, model: Model, key: str) -> Refinement:
    faces, box = face_indices(model, place.face, key), _box(place)
    margin = _OFF_SURFACE * diagonal(model)
    for index in faces:
        points = area_samples(model.faces[index])[0]
        spacing = np.ptp(points, axis=0).max() / 16
        if np.linalg.norm(points - np.clip(points, *box), axis=1).min() <= margin + spacing:
            return Refinement(size, box=box, faces=frozenset(faces))
    raise SettingError(key, "this selects nothing: the shell does not pass there. `ribvault inspect` gives its extent.")


def _points(at: Selector, size: float, model: Model, whole: Model, key: str) -> Array:
    from ribvault.cad.topology.edges import topology

    if at == "corners":
        points = topology(model).corners
    elif not isinstance(at, Place):
        points = _along([sides[0].track for sides in topology(model).edges if len(sides) == 1], size)
    elif at.edge is not None:
        edges = topology(whole).edges
        if (highest := max(listed(at.edge))) > len(edges):
            raise SettingError(key, f"there is no edge {highest}. `ribvault inspect` lists the edges.")
        points = _along([edges[number - 1][0].track for number in listed(at.edge)], size)
        points = points[np.linalg.norm(points - np.clip(points, *_box(at)), axis=1) <= size / 2]
    else:
        points = _point(at, model, key)[None]
    if not len(points):
        raise SettingError(key, "this selects nothing. `ribvault inspect` lists the edges and corners.")
    return points


def _along(tracks: list[SurfacePolyline], size: float) -> Array:
    rows = [track.points_at(np.linspace(0, 1, math.ceil(track.length / size) + 1)) for track in tracks]
    return np.vstack([np.empty((0, 3)), *rows])


def _point(place: Place, model: Model, key: str) -> Array:
    if place.uv:
        faces = face_indices(model, place.face, key)
        if len(faces) != 1:
            raise SettingError(key, "uv needs one face. Name it, as in { face = 1, uv = [0.5, 0.5] }.")
        surface = model.faces[faces[0]].surface
        return surface.evaluate(surface.domain[0] + np.array(place.uv) * np.ptp(surface.domain, axis=0))
    index, uv, distance = locate(model, np.array(place.point))
    nearest = model.faces[index].surface.evaluate(uv)
    if distance > _OFF_SURFACE * diagonal(model):
        raise SettingError(
            key, f"the point is {distance:.3g} {model.unit} off the surface. The nearest on it is {place_of(nearest)}."
        )
    return nearest
