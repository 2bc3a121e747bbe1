"""Draws a small picture of a finished design, from the triangles in its result folder."""

from pathlib import Path
from typing import cast

import numpy as np
import trimesh
from PIL import Image

from ribvault.report.render.camera import Camera
from ribvault.report.render.display_mesh import DisplayMesh
from ribvault.report.render.glyphs import Overlay
from ribvault.report.render.raster import Canvas, hides_stiffeners, showing_stiffeners
from ribvault.report.render.views import View

_Z_UP = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])  # from glTF, in which y is up
_WIDTH = 900  # pixels


def thumbnail(folder: Path) -> Image.Image | None:
    """Returns None if the user has removed or spoilt ribbed.glb."""
    try:
        scene = trimesh.load_scene(folder / "ribbed.glb")
    except (OSError, ValueError, IndexError, KeyError):
        return None
    bodies = scene.geometry
    whole = cast(trimesh.Trimesh, trimesh.util.concatenate(list(bodies.values())))
    is_stiffener = np.concatenate([np.full(len(body.faces), float(name != "core")) for name, body in bodies.items()])
    mesh = DisplayMesh.of(whole.vertices @ _Z_UP, whole.faces[:, [0, 1, 2, 0]])
    view = View.plain("", mesh, Overlay([], [])).with_parts(is_stiffener, "ribs")
    camera = showing_stiffeners(view, Camera.oblique(mesh))
    view = view.without_skin() if hides_stiffeners(view, camera) else view
    return Canvas(view, camera, width=_WIDTH).picture(view)
