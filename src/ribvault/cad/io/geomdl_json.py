"""Faces to and from geomdl's surfaces and its JSON files.

In geomdl, parameters run from 0 to 1. A trim is a closed curve that removes its inside, or its outside if "reversed".
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from geomdl import NURBS, abstract, exchange, multi
from geomdl.exceptions import GeomdlException

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.boundary import polygon_of
from ribvault.cad.geometry.loops import Loop, polyline, rectangle, sampled, tidy_loops
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.nurbs import Curve, Surface, clamped_curve, clamped_surface, homogeneous
from ribvault.cad.io.encoding import decoded
from ribvault.cad.io.size_limits import check_face_count


def read_geomdl(content: bytes) -> tuple[Face, ...]:
    try:
        document = json.loads(decoded(content), parse_float=_number)
        _check_lists(document["shape"])
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.json")
            path.write_text(json.dumps(document))  # as ASCII, since geomdl reads in the locale's encoding
            shapes = exchange.import_json(str(path))
        return tuple(face for shape in shapes if shape.pdimension == 2 for face in from_geomdl(shape))
    except CadError:
        raise
    except (
        GeomdlException,
        ArithmeticError,
        AttributeError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        cause = f"it lacks the key {error}" if isinstance(error, KeyError) else error
        raise CadError(f"it is not valid geomdl JSON ({cause}). Write it with geomdl.exchange.export_json") from error


def _number(text: str) -> float:
    """Parses a number, as an integer if it is whole: some writers give a count as 4.0, which geomdl refuses."""
    value = float(text)
    return int(value) if value.is_integer() and 0 < value < 1e9 else value


def _check_lists(shapes: dict) -> None:
    """Refuses a surface or trim that is missing or of an unknown type, which geomdl would pass over."""
    if shapes["type"] not in ("surface", "curve", "volume"):
        raise ValueError(f"its type is {shapes['type']!r}, not 'surface'")
    check_face_count(len(shapes["data"]))
    trims = [surface["trims"] for surface in shapes["data"] if "trims" in surface]
    for group in (shapes, *trims):
        if group.get("count", 0) > len(group["data"]):
            raise ValueError(f"a list holds {len(group['data'])} entries, but its count is {group['count']}")
    for trim in (trim for group in trims for trim in group["data"]):
        if trim["type"] not in ("spline", "freeform", "container"):
            raise ValueError(f"a trim has the unknown type {trim['type']!r}")


def write_geomdl(model: Model, path: Path) -> None:
    exchange.export_json(multi.SurfaceContainer([to_geomdl(face) for face in model.faces]), str(path))
    if any(face.name for face in model.faces):  # geomdl reads names, but does not write them
        document = json.loads(path.read_bytes())
        for surface, face in zip(document["shape"]["data"], model.faces):
            surface |= {"name": face.name} if face.name else {}
        path.write_text(json.dumps(document, indent=4))


def to_geomdl(face: Face) -> NURBS.Surface:
    surface = face.surface
    shape = NURBS.Surface()
    shape.degree_u, shape.degree_v = surface.u.degree, surface.v.degree
    shape.set_ctrlpts(_weighted(surface.points.reshape(-1, 3), surface.weights.ravel()), *surface.weights.shape)
    shape.knotvector_u, shape.knotvector_v = surface.u.knots.tolist(), surface.v.knots.tolist()
    if face.reversed:
        shape.opt = ["reversed", 1]
    for index, loop in enumerate(face.loops):
        trim = multi.CurveContainer([_geomdl_curve(curve, surface.domain) for curve in loop])
        trim.opt = ["reversed", int(index == 0)]
        shape.add_trim(trim)
    return shape


def from_geomdl(shape: NURBS.Surface) -> list[Face]:
    """Returns one face, or several if the trims cut the surface apart."""
    net = (shape.ctrlpts_size_u, shape.ctrlpts_size_v)
    points = np.array(shape.ctrlpts, dtype=float).reshape(*net, shape.dimension)
    surface = clamped_surface(
        (shape.degree_u, shape.degree_v),
        (np.array(shape.knotvector_u), np.array(shape.knotvector_v)),
        np.pad(points, ((0, 0), (0, 0), (0, 3 - shape.dimension))),
        _weights(shape).reshape(net),
    )
    outers = [_loop(trim) for trim in shape.trims if trim.opt_get("reversed")] or [rectangle(surface.domain)]
    holes = [_loop(trim) for trim in shape.trims if not trim.opt_get("reversed")]
    name = "" if shape.name == NURBS.Surface().name else str(shape.name)
    return [
        Face(surface, tidy_loops(surface, loops), bool(shape.opt_get("reversed")), name)
        for loops in _regions(surface, outers, holes)
    ]


def _weights(spline: abstract.SplineGeometry) -> Array:
    """A B-spline has none of its own."""
    return np.array(spline.weights, dtype=float) if spline.rational else np.ones(len(spline.ctrlpts))


def _regions(surface: Surface, outers: list[Loop], holes: list[Loop]) -> Iterator[list[Loop]]:
    """Yields each connected region's loops. Trims stay exact unless they cross each other or the surface's sides."""
    domain = shapely.box(*surface.domain.ravel())
    kept, removed = ([polygon_of([sampled(loop, 1024)]) for loop in loops] for loops in (outers, holes))
    region = (shapely.union_all(kept) & domain.buffer(1e-4, join_style="mitre")) - shapely.union_all(removed)
    nested = len(kept) == 1 and region.geom_type == "Polygon" and len(region.interiors) == len(holes)
    if nested and np.isclose(region.area + sum(hole.area for hole in removed), kept[0].area, rtol=1e-9, atol=0):
        yield [*outers, *holes]
        return
    for part in shapely.get_parts(region & domain):
        if part.area > 0:
            yield [(polyline(ring.coords),) for ring in shapely.get_rings(part.simplify(1e-9))]


def _loop(trim: abstract.Geometry) -> Loop:
    if trim.type == "container":
        return tuple(curve for part in trim for curve in _loop(part))
    if trim.type != "spline":
        return (polyline(trim.evalpts),)
    points, weights = np.array(trim.ctrlpts, dtype=float), _weights(trim)
    return (clamped_curve(trim.degree, np.array(trim.knotvector), points, weights),)


def _geomdl_curve(curve: Curve, domain: Array) -> NURBS.Curve:
    shape = NURBS.Curve()
    shape.degree = curve.space.degree
    shape.set_ctrlpts(_weighted((curve.points - domain[0]) / np.ptp(domain, axis=0), curve.weights))
    shape.knotvector = curve.space.knots.tolist()
    return shape


def _weighted(points: Array, weights: Array) -> list[list[float]]:
    return homogeneous(points, weights).tolist()
