"""What `ribvault inspect` tells about a model."""

from typing import Any

from ribvault.cad.geometry.measure import bounds, face_area, inner_uv
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.topology.edges import Side, topology
from ribvault.cad.topology.joint_warnings import joint_warnings
from ribvault.cad.topology.orientation import to_turn_over
from ribvault.cad.units import MILLIMETRES


def survey(model: Model) -> dict[str, Any]:
    """Returns data that is ready for JSON, in millimetres, with the numbers that selectors use.

    Warnings give lengths in the model's unit. Normals are those that a study of all the faces has.
    """
    scale = MILLIMETRES[model.unit]
    layout = topology(model)
    numbers = model.numbers
    turned = to_turn_over(model.faces, layout)
    faces = [
        _face(face, numbers[index], layout.sides_of.get(index, ()), scale, index in turned)
        for index, face in enumerate(model.faces)
    ]
    return {
        "unit": model.source_unit,
        "faces": len(faces),
        "area_mm2": sum(face["area_mm2"] for face in faces),
        "bounds_mm": (scale * bounds(model)).tolist(),
        "warnings": list(
            dict.fromkeys([*model.warnings, *([] if model.is_from_solid else joint_warnings(model, layout))])
        ),
        "face_list": faces,
        "edges": [_edge(sides, numbers, scale) for sides in layout.edges],
        "corners": [
            {"number": number, "point_mm": (scale * point).tolist()} for number, point in enumerate(layout.corners, 1)
        ],
    }


def _face(face: Face, number: int, sides: tuple[Side, ...], scale: float, turned: bool) -> dict[str, Any]:
    surface, uv = face.surface, inner_uv(face)
    edges = [side.edge for side in sides if side.edge]
    return {
        "number": number,
        "name": face.name,
        "area_mm2": scale**2 * face_area(face),
        "point_mm": (scale * surface.evaluate(uv)).tolist(),
        "normal": (face.normals(uv) * (-1 if turned else 1) + 0.0).tolist(),  # at that point
        "turned_over": turned,
        "degrees": [surface.u.degree, surface.v.degree],
        "control_points": [surface.u.count, surface.v.count],
        "rational": bool(surface.weights.max() > surface.weights.min() * (1 + 1e-12)),
        "trimmed": bool(face.loops),
        "holes": len(face.loops[1:]),
        "closed": len(set(edges)) < len(edges),
        "edges": sorted(set(edges)),
    }


def _edge(sides: tuple[Side, ...], numbers: list[int], scale: float) -> dict[str, Any]:
    track = sides[0].track
    start, middle, end = (scale * track.points_at([0, 0.5, 1])).tolist()
    return {
        "number": sides[0].edge,
        "faces": sorted({numbers[side.face] for side in sides}),
        "length_mm": scale * track.length,
        "start_mm": start,
        "end_mm": end,
        "middle_mm": middle,
        "free": len(sides) == 1,
    }
