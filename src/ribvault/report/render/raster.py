"""Still pictures, for paper and for browsers without scripts or WebGL."""

import base64
import io
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.report.render.camera import Camera
from ribvault.report.render.depth_buffer import rasterise
from ribvault.report.render.display_mesh import area_normals
from ribvault.report.render.glyphs import Symbols
from ribvault.report.render.views import View

_MARGIN = 14  # pixels
_WIDEST = 1.5  # a picture's width over its height is at least this
_FAINT = "50"  # the opacity of a hidden symbol
_CREASE = np.cos(np.radians(40))  # facets that meet at a sharper angle get a line between them
_STEP = 8.0  # so do pixels whose depths differ by more than this, in pixels
_LINE_SHADE = 0.6
_LEAST_SEEN = 0.45  # of the stiffeners; a flat plate with ribs on both sides shows half


class Canvas:
    """One shape from one side. It notes which facet each pixel shows, so that each colouring is a mere look-up."""

    def __init__(self, view: View, camera: Camera, symbols: Sequence[Symbols] = (), width: int = 800) -> None:
        self._camera, self._symbols, mesh = camera, symbols, view.mesh
        seen = camera.project(np.vstack([view.nodes, *(end for group in symbols for end in group.ends)]))
        extent, self._corner = np.ptp(seen, axis=0), np.array([seen[:, 0].min(), seen[:, 1].max(), 0])
        self._scale = (width - 2 * _MARGIN) / max(extent[0], _WIDEST * extent[1])
        self._corner[0] -= ((width - 2 * _MARGIN) / self._scale - extent[0]) / 2

        vertices = view.nodes[mesh.kept_nodes]
        self._normals = unit_vectors(area_normals(vertices[mesh.facets]))
        drawn = view.present[mesh.kept_elements]
        if mesh.is_solid:
            drawn = drawn & (self._normals @ camera.axes[2] > 0)
        halves = np.flatnonzero(drawn), np.flatnonzero(drawn & (mesh.facets[:, 0] != mesh.facets[:, 3]))
        triangles = np.vstack([mesh.facets[halves[0], :3], mesh.facets[halves[1]][:, [0, 2, 3]]])
        height = int(extent[1] * self._scale) + 2 * _MARGIN
        triangle_at, self._depth = rasterise(self._place(vertices)[triangles], width, height)
        self.facet_at: Indices = np.concatenate([*halves, [-1]])[triangle_at]  # -1 where there is none

    def _place(self, points: Array) -> Array:
        """Projects points to pixels: across, down, and towards the viewer."""
        return (self._camera.project(points) - self._corner) * self._scale * [1, -1, 1] + _MARGIN

    @cached_property
    def _lines(self) -> Mask:
        """The pixels on the silhouette, on a crease, or at the edge of something that hides something else."""
        facet, depth = self.facet_at.ravel(), self._depth.ravel()
        lines = np.zeros(len(facet), dtype=bool)
        for offset in (1, self.facet_at.shape[1]):  # to the next pixel, across and down
            here = np.flatnonzero(facet[:-offset] != facet[offset:])
            there = here + offset
            cosines = np.abs(np.einsum("px,px->p", self._normals[facet[here]], self._normals[facet[there]]))
            rise = depth[there] - depth[here]
            marked = (np.minimum(facet[here], facet[there]) < 0) | (cosines < _CREASE) | (np.abs(rise) > _STEP)
            lines[np.where((rise > 0) & (facet[there] >= 0), there, here)[marked]] = True
        return lines.reshape(self.facet_at.shape) & (self.facet_at >= 0)

    def picture(self, view: View) -> Image.Image:
        colours = view.scale.colours(view.facet_values()) * self._camera.lighting(self._normals)[:, None]
        pixels = np.vstack([colours, [255, 255, 255]]).astype(np.uint8).take(self.facet_at, axis=0)
        pixels[self._lines] = pixels[self._lines] * _LINE_SHADE
        image = Image.fromarray(pixels)
        pen = ImageDraw.Draw(image, "RGBA")
        for group in (*self._symbols, *view.marks):
            self._draw(pen, group)
        return image

    def _draw(self, pen: ImageDraw.ImageDraw, group: Symbols) -> None:
        spots, tails = map(self._place, group.ends)
        height, width = self.facet_at.shape
        cover = np.clip(spots[:, 1].astype(int), 0, height - 1), np.clip(spots[:, 0].astype(int), 0, width - 1)
        behind = (self.facet_at[cover] >= 0) & (self._depth[cover] > spots[:, 2] + 2 * _MARGIN)
        radius = 10 if len(spots) < 20 else 5
        for (x, y), tail, hidden in zip(spots[:, :2].tolist(), tails[:, :2].tolist(), behind):
            colour = group.colour + (_FAINT if hidden else "")
            if group.kind == "arrow":
                pen.line(_arrow(complex(*tail), complex(x, y)), fill=colour, width=3)
            elif group.kind == "line" and not (hidden and group.on_surface):
                pen.line([tuple(tail), (x, y)], fill=colour, width=3)
            elif group.kind != "line":
                corners = 3 if group.kind == "support" else 12
                pen.regular_polygon((x, y, radius), corners, fill=None if hidden else colour, outline=colour)


def _arrow(tail: complex, tip: complex) -> list[tuple[float, float]]:
    back = (tail - tip) * min(0.35, 14 / (abs(tail - tip) or 1))
    return [(point.real, point.imag) for point in (tail, tip, tip + back * (1 + 0.4j), tip, tip + back * (1 - 0.4j))]


def _stiffener_pixels(view: View, camera: Camera) -> float:
    """Returns how many of a small picture's pixels show ribs or pads."""
    return float(np.append(view.facet_values(), 0.0)[Canvas(view, camera, width=240).facet_at].sum())


def hides_stiffeners(view: View, camera: Camera) -> bool:
    """Tells whether the skin covers many of them, as a closed one does."""
    if not view.scale.labels:
        return False
    return _stiffener_pixels(view, camera) < _LEAST_SEEN * _stiffener_pixels(view.without_skin(), camera)


def showing_stiffeners(view: View, camera: Camera) -> Camera:
    """Returns this camera, or the opposite one if that sees far more of the stiffeners."""
    if not (view.scale.labels and view.values.any()):
        return camera
    here, there = (_stiffener_pixels(view, each) for each in (camera, camera.opposite()))
    return camera.opposite() if there > 2 * here else camera


def encoded(image: Image.Image, kind: str, **options: Any) -> bytes:
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def data_uri(image: Image.Image) -> str:
    """Encodes an image as JPEG, whose size does not grow with the mesh."""
    return "data:image/jpeg;base64," + base64.b64encode(encoded(image, "JPEG", quality=85, subsampling=0)).decode()
