"""Writes the CAD files of a design with ribs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.export_warnings import Warnings
from ribvault.cad.io.parts import Colour, file_unit, layer_colour
from ribvault.cad.mesh.data import Mesh, only_elements
from ribvault.export.cad.bay_list import listed_bays, write_bay_list
from ribvault.export.cad.cutting_list import write_cutting_list
from ribvault.export.cad.design import CadDesign, StiffenerFiles
from ribvault.export.cad.pad_files import write_midsurfaces
from ribvault.export.cad.part.polyhedron import polyhedron
from ribvault.export.cad.rib_solids import RibExport, RibSolid, bar_solid, write_ribbed_midsurface, write_ribs
from ribvault.stiffeners.pads.solids.stl_gltf import write_faceted
from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication
from ribvault.stiffeners.ribs.pieces.moulding import Moulding

_TRACE = 1e-3  # of a section


class RibFiles(StiffenerFiles):
    def __init__(self, design: CadDesign, folder: Path, ribs: Fabrication) -> None:
        super().__init__(design, folder)
        self._ribs = ribs

    @property
    def skin(self) -> tuple[Mesh, Array]:
        return self._ribs.mesh.skin.mesh, self._ribs.skin_thickness

    @property
    def stepped_skin(self) -> tuple[Mesh, Array] | None:
        design, ribs = self.design, self._ribs.mesh
        if not ribs.freedom.by_bay:
            return None
        heights = design.offsets[:, None] + np.outer(design.core, [-0.5, 0.5])
        return only_elements(design.mesh, np.arange(len(heights)) >= ribs.of_skin.start), heights[ribs.of_skin]

    @property
    def height(self) -> float:
        return float((self._ribs.mesh.sizes.heights @ self._ribs.entries).max())

    @property
    def promised(self) -> list[str]:
        names = ["stiffeners.step", "ribbed_midsurface.step"] if self.design.model.faces else ["stiffeners.step"]
        return names if self._ribs.mesh.ribs else []

    def solids(self) -> list[Any]:
        if isinstance(self._ribs, Moulding):
            return [polyhedron(polygons, self.design.model.unit) for polygons in self._ribs.bodies()]
        return [bar_solid(bar, self.design.model.unit) for bar in self._ribs.bars(rooted=True)]

    def _rib_solids(self, warnings: Warnings) -> list[RibSolid]:
        """Each body of triangles shrinks by a trace, so that programs which merge equal points keep them apart."""
        unit, bars = self.design.model.unit, self._ribs.bars()
        return [RibSolid(bar.name, bar.side, bar_solid(bar, unit), bar.shrunk(_TRACE).triangles()) for bar in bars]

    def write(self) -> dict[str, Any]:
        design, folder, ribs = self.design, self.folder, self._ribs
        model, warnings = design.model, Warnings()
        volumes = design.volumes[ribs.mesh.of_strips]
        write_cutting_list(folder / "stiffeners.csv", ribs.cutting_list(volumes))
        skin = replace(ribs.mesh.skin.mesh, nodes=ribs.nodes[: len(ribs.mesh.skin.mesh.nodes)])
        faceted, middles, about = (folder / "ribbed.stl", folder / "ribbed.glb"), None, {}
        if stepped := self.stepped_skin:
            skin, middles = stepped[0], stepped[1].mean(axis=1)
            about["bays"] = listed_bays(design, ribs.mesh.of_skin, ribs.mesh.bays)
            write_bay_list(folder / "bays.csv", about["bays"])

        solids = RibExport(0, 0.0, ())
        with warnings.catching("solids", "The ribs' solids could not be written and read again"):
            bars = self._rib_solids(warnings)
            write_faceted(model, skin, None, 0.0, [], ribs.skin_thickness, *faceted, _bodies_of(bars), middles)
            solids = write_ribs(bars, float(volumes.sum()), model.unit, file_unit(model), folder / "stiffeners.step")
        if model.faces:
            write_midsurfaces(folder, model)
            with warnings.catching("mid-surface", "ribbed_midsurface.step could not be written"):
                write_ribbed_midsurface(model, ribs.sheets(), folder / "ribbed_midsurface.step")
        return about | {
            "warnings": [*solids.warnings, *warnings.lines()],
            "ribs": {"solids": solids.solids, "volume": solids.volume},
        }


def _bodies_of(solids: list[RibSolid]) -> dict[str, tuple[tuple[Array, Indices], Colour]]:
    """Returns the ribs on each side of the skin as one named body of triangles, with its colour."""
    bodies = {}
    for side, name in ((1, "ribs, top"), (-1, "ribs, bottom")):
        if meshes := [solid.triangles for solid in solids if solid.side == side]:
            firsts = np.cumsum([0, *(len(points) for points, _ in meshes)])
            triangles = np.vstack([own + first for (_, own), first in zip(meshes, firsts)])
            bodies[name] = (np.vstack([points for points, _ in meshes]), triangles), layer_colour((0, side))
    return bodies
