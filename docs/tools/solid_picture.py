"""Draws the solid in a STEP file, with a line along each edge."""

from pathlib import Path

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS
from PIL import Image

from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.occ.build_faces import make_compound
from ribvault.cad.occ.core import parts_of
from ribvault.export.cad.part.skin import source_solids
from ribvault.report.render.camera import Camera
from ribvault.report.render.depth_buffer import rasterise

COLOUR = np.array([205, 215, 228])
WIDTH, MARGIN = 1400, 10  # pixels
SAG, TURN = 0.005, 0.15  # of a facet: a share of its edge's length, and radians


def facets(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Returns the corners of the triangles, and the face of each."""
    shape, corners = make_compound(source_solids(path.read_bytes())), []
    BRepMesh_IncrementalMesh(shape, SAG, True, TURN)
    for face in parts_of(shape, TopAbs_ShapeEnum.TopAbs_FACE):
        place = TopLoc_Location()
        mesh = BRep_Tool.Triangulation_s(TopoDS.Face(face), place)
        points = [mesh.Node(k + 1).Transformed(place.Transformation()).Coord() for k in range(mesh.NbNodes())]
        corners.append(np.array(points)[np.array([mesh.Triangle(k + 1).Get() for k in range(mesh.NbTriangles())]) - 1])
    return np.vstack(corners), np.repeat(np.arange(len(corners)), [len(own) for own in corners])


def solid_picture(path: Path, viewpoint: tuple[float, float, float] = (0.35, -0.8, 1.3)) -> Image.Image:
    corners, faces = facets(path)
    camera = Camera.looking_from(np.array(viewpoint))
    seen = camera.project(corners) * [1, -1, 1]
    seen -= seen.min(axis=(0, 1))
    pixels = MARGIN + seen * (WIDTH - 2 * MARGIN) / seen[..., 0].max()
    shown, _ = rasterise(pixels, WIDTH, int(pixels[..., 1].max()) + MARGIN)
    normals = unit_vectors(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    image = np.vstack([np.outer(camera.lighting(normals) ** 1.5, COLOUR), [255, 255, 255]])[shown]
    face_at = np.r_[faces, -1][shown]
    image[(face_at != np.roll(face_at, 1, axis=0)) | (face_at != np.roll(face_at, 1, axis=1))] *= 0.3
    return Image.fromarray(image.astype(np.uint8))
