"""Builds pads from their footprints: one solid for each layer and connected region, in millimetres."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from OCP.TopoDS import TopoDS_Face, TopoDS_Solid

from ribvault.cad.export_warnings import Warnings
from ribvault.cad.geometry.boundary import polygon_of
from ribvault.cad.geometry.measure import diagonal
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.geometry.trim_curves import points_along
from ribvault.cad.io.midsurface import in_millimetres, joint_gap
from ribvault.cad.io.parts import Layers, Offsets
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.messages import place_of
from ribvault.cad.occ.build_faces import kernel_face
from ribvault.cad.topology.sewing import SewnShell, sew
from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.pads.solids.director_blend import DirectorBlend
from ribvault.stiffeners.pads.solids.footprints import Footprint
from ribvault.stiffeners.pads.solids.joints import Mitres, mitres_between, unbranched_pairs
from ribvault.stiffeners.pads.solids.offsets import Layer, offset_layer
from ribvault.stiffeners.pads.solids.panels import cropped, panels
from ribvault.stiffeners.pads.solids.solids import EDGE_PRECISION, pad_solid

_THIN = 0.8  # of a layer's thickness
_NEAR_PADS = 0.02  # of a surface's domain


@dataclass(frozen=True, eq=False)
class Pad:
    footprints: tuple[Footprint, ...]  # several where it runs across joints
    offsets: Offsets
    solid: TopoDS_Solid

    @property
    def volume(self) -> float:
        """Returns its area times its thickness, in the model's unit."""
        return sum(footprint.area for footprint in self.footprints) * (self.offsets[1] - self.offsets[0])


class PadBuilder:
    """What cannot be built is left out, with a warning."""

    def __init__(self, model: Model, mesh: Mesh, footprints: Sequence[Footprint], warnings: Warnings) -> None:
        self._model, self._warnings, self._scale = model, warnings, MILLIMETRES[model.unit]
        self._gap, self._precision = joint_gap(model), EDGE_PRECISION * diagonal(model) * self._scale / 10
        self._pairs = unbranched_pairs(mesh)
        self._panels: dict[Footprint, list[Face]] = {}
        for footprint in footprints:
            with warnings.catching("footprint", f"{self._describe(footprint)} has no footprint"):
                self._panels[footprint] = [in_millimetres(panel, model.unit) for panel in panels(footprint.parts)]
        self._faces = {pad.face: in_millimetres(model.faces[pad.face], model.unit) for pad in self._panels}
        self._regions = {k: _region([pad for pad in self._panels if pad.face == k]) for k in self._faces}
        self._layers: dict[tuple[int, Offsets], Layer] = {}
        self._mitres: dict[frozenset[int], Mitres] = {}
        self._shells: dict[frozenset[int], list[SewnShell]] = {}

    def footprint_faces(self) -> Iterator[tuple[TopoDS_Face, str]]:
        """Returns each footprint with the name of the face that it lies on."""
        for footprint, parts in self._panels.items():
            with self._warnings.catching("footprint", f"{self._describe(footprint)} has no footprint"):
                small = [replace(part, surface=cropped(part.surface, part.loops[0])) for part in parts]
                yield from [(kernel_face(face, EDGE_PRECISION), face.name) for face in small]

    def pads(self, layers: Layers) -> list[Pad]:
        """A region that cannot be built in one piece across its joints is built face by face."""
        pads: list[Pad] = []
        for offsets in dict.fromkeys(layer for k in self._faces for layer in layers[k]):
            faces = frozenset(k for k in self._faces if offsets in layers[k])
            waiting = [footprint for footprint in self._panels if footprint.face in faces]
            joined = self._across_joints(faces, offsets)
            done = {footprint for pad in joined for footprint in pad.footprints}
            pads += joined + self.face_by_face([footprint for footprint in waiting if footprint not in done], offsets)
        return pads

    def face_by_face(self, footprints: Sequence[Footprint], offsets: Offsets) -> list[Pad]:
        pads = []
        for footprint in footprints:
            loss = "{} has no solid from {:g} to {:g}".format(self._describe(footprint), *offsets)
            with self._warnings.catching("solid", loss):
                shell = sew({footprint.face: self._panels[footprint]}, 0.0, 0.0)
                pads.append(Pad((footprint,), offsets, self._solid(shell, offsets)))
        return pads

    def warn_of_bends(self) -> None:
        for (k, (low, high)), layer in self._layers.items():
            if layer.folded or layer.thinnest < _THIN:
                folded = layer.folded or layer.thinnest <= 0
                outcome = "may pass through itself" if folded else f"has {layer.thinnest:.0%} of its thickness"
                self._warnings.add(
                    "bend",
                    f"Face {self._model.numbers[k]} bends more tightly than the layer from {low:g} to {high:g} "
                    f"can follow. A pad at the bend {outcome} there.",
                    self._model.numbers[k],
                )

    def _across_joints(self, faces: frozenset[int], offsets: Offsets) -> list[Pad]:
        """Builds the pads that lie on several faces. A failure here loses nothing, so it needs no warning."""
        owners = {panel: footprint for footprint, parts in self._panels.items() for panel in parts}
        shells, pads = [], []
        with Warnings().catching("joint", ""):
            shells = self._sewn(faces, offsets)
        for shell in shells:
            footprints = tuple(dict.fromkeys(owners[panel] for panel in shell.faces))
            whole = sum(len(self._panels[footprint]) for footprint in footprints) == len(shell.faces)
            if whole and len(footprints) > 1:
                with Warnings().catching("joint", ""):
                    pads.append(Pad(footprints, offsets, self._solid(shell, offsets)))
        return pads

    def _sewn(self, faces: frozenset[int], offsets: Offsets) -> list[SewnShell]:
        if faces not in self._mitres:
            own = {k: self._faces[k] for k in faces}
            self._mitres[faces] = mitres_between(own, self._pairs, self._gap, self._precision)
        mitres = self._mitres[faces]
        mitred = frozenset(k for k, lean in mitres.leans.items() if self._mitre(k, offsets, lean))
        if mitred not in self._shells:
            parts: dict[int, list[Face]] = {k: [] for k in sorted(mitred)}
            for footprint in (footprint for footprint in self._panels if footprint.face in mitred):
                parts[footprint.face] += self._panels[footprint]
            gap = 2 * mitres.gap + 10 * self._precision
            shell = sew(parts, gap, self._precision, lambda a, b: frozenset((a, b)) in mitres.pairs)
            self._shells[mitred] = shell.pieces()
        return self._shells[mitred]

    def _mitre(self, k: int, offsets: Offsets, lean: DirectorBlend) -> bool:
        """Tells whether a pad reaches a joint of the face, and the layer can lean into the mitre there unharmed."""
        extent = np.ptp(self._faces[k].surface.domain, axis=0)
        pads = shapely.transform(self._regions[k], lambda uv: uv / extent).buffer(_NEAR_PADS)
        near = shapely.contains_xy(pads, lean.uv / extent)
        if not near.any():
            return False
        self._layers[k, offsets] = self._offset(k, offsets, DirectorBlend(lean.uv[near], lean.directors[near]))
        return self._layers[k, offsets].mitred

    def _offset(self, k: int, offsets: Offsets, lean: DirectorBlend | None = None) -> Layer:
        low, high = offsets
        return offset_layer(self._faces[k], (low * self._scale, high * self._scale), self._regions[k], lean)

    def _solid(self, shell: SewnShell, offsets: Offsets) -> TopoDS_Solid:
        for k in shell.origins:
            if (k, offsets) not in self._layers:
                self._layers[k, offsets] = self._offset(k, offsets)
        layers = [self._layers[k, offsets] for k in shell.origins]
        return pad_solid(shell, layers, (offsets[1] - offsets[0]) * self._scale)

    def _describe(self, footprint: Footprint) -> str:
        part = footprint.parts[0]
        return f"The pad of area {footprint.area:.4g} at {place_of(part.surface.evaluate(part.loops[0][0].points[0]))}"


def _region(footprints: Sequence[Footprint]) -> shapely.Geometry:
    """Returns where some footprints lie in their face's parameter plane."""
    rings = [[points_along(loop) for loop in part.loops] for footprint in footprints for part in footprint.parts]
    region = shapely.union_all([polygon_of(own) for own in rings])
    shapely.prepare(region)
    return region
