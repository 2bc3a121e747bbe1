"""A CAD model as plain data: trimmed NURBS faces. `topology` finds its edges and corners."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ribvault.arrays import Array
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.units import MILLIMETRES

Box = tuple[tuple[float, ...], tuple[float, ...]]  # its lowest and its highest corner


@dataclass(frozen=True, eq=False)
class Face:
    surface: Surface
    # Closed chains of curves in the surface's parameter plane, the outer one first, with the face on their left.
    # They include the sides on a seam or a pole. An untrimmed face has none.
    loops: tuple[tuple[Curve, ...], ...] = ()
    reversed: bool = False  # the face's normal opposes the surface's
    name: str = ""
    number: int = 0  # in the file, from 1; 0 where that is the position in the model
    thickness: float = 0.0  # of the wall, in the model's unit, if the face is a solid's mid-surface; otherwise 0

    def normals(self, uv: Array) -> Array:
        return -self.surface.normals(uv) if self.reversed else self.surface.normals(uv)


@dataclass(frozen=True)
class Backing:
    """The part of a mid-surface's face that lies behind one of the solid's faces, in a plane of constant x, y or z."""

    outline: Box  # of the solid's face
    face: int | None  # the number of the mid-surface's face; None if the solid's lies on a part that is left out
    box: Box  # what counts of that face. Its sides may be infinite
    is_edge: bool = False  # the solid's face is the wall's rim, so only the face's edges count

    @property
    def is_whole_face(self) -> bool:
        """Whether the solid's face is a side of the wall."""
        return math.isinf(self.box[0][0])


@dataclass(frozen=True)
class Lump:
    """A piece of a solid that is no thin wall. The shell carries its mass."""

    centre: tuple[float, ...]
    volume: float


@dataclass(frozen=True, eq=False)
class Model:
    faces: tuple[Face, ...]
    unit: str  # of the coordinates held here
    source_unit: str  # that the file declared
    warnings: tuple[str, ...] = ()
    solids: tuple[tuple[int, ...], ...] = ()  # the numbers of the faces of each solid body in the file
    tolerance: float | None = None  # the widest gap that counts as a joint, once the faces are joined
    backings: tuple[Backing, ...] = ()  # if this is the mid-surface of a solid
    lumps: tuple[Lump, ...] = ()  # likewise

    @property
    def numbers(self) -> list[int]:
        """What users call each face."""
        return [face.number or position for position, face in enumerate(self.faces, 1)]

    @property
    def is_from_solid(self) -> bool:
        """Whether this is the mid-surface of a solid, whose faces have thicknesses."""
        return any(face.thickness for face in self.faces)

    def in_unit(self, unit: str) -> "Model":
        def converted(length: Any) -> Any:
            return length * MILLIMETRES[self.unit] / MILLIMETRES[unit]

        faces = tuple(
            replace(
                face,
                surface=face.surface.with_points(converted(face.surface.points)),
                thickness=converted(face.thickness),
            )
            for face in self.faces
        )

        def converted_box(box: Box) -> Box:
            return tuple(map(converted, box[0])), tuple(map(converted, box[1]))

        backings = tuple(
            replace(backing, outline=converted_box(backing.outline), box=converted_box(backing.box))
            for backing in self.backings
        )
        lumps = tuple(Lump(tuple(map(converted, own.centre)), own.volume * converted(1.0) ** 3) for own in self.lumps)
        tolerance = self.tolerance and converted(self.tolerance)
        return replace(self, faces=faces, unit=unit, tolerance=tolerance, backings=backings, lumps=lumps)
