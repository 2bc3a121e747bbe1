"""Writes the CAD files of a design with ribs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ribvault.arrays import Array
from ribvault.cad.export_warnings import Warnings
from ribvault.cad.io.parts import file_unit
from ribvault.cad.mesh.data import Mesh
from ribvault.export.cad.cutting_list import write_cutting_list
from ribvault.export.cad.design import CadDesign, StiffenerFiles
from ribvault.export.cad.pad_files import write_midsurfaces
from ribvault.export.cad.rib_solids import RibExport, bar_solid, write_ribbed_midsurface, write_ribs
from ribvault.stiffeners.pads.solids.stl_gltf import write_faceted
from ribvault.stiffeners.ribs.pieces.bars import bodies_of
from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication


class RibFiles(StiffenerFiles):
    def __init__(self, design: CadDesign, folder: Path, ribs: Fabrication) -> None:
        super().__init__(design, folder)
        self._ribs, self._bars = ribs, ribs.bars()

    @property
    def skin(self) -> tuple[Mesh, Array]:
        return self._ribs.mesh.skin.mesh, self._ribs.skin_thickness

    @property
    def promised(self) -> list[str]:
        names = ["stiffeners.step", "ribbed_midsurface.step"] if self.design.model.faces else ["stiffeners.step"]
        return names if self._bars else []

    def solids(self) -> list[Any]:
        return [bar_solid(bar, self.design.model.unit) for bar in self._ribs.bars(rooted=True)]

    def write(self) -> dict[str, Any]:
        design, folder, ribs = self.design, self.folder, self._ribs
        model, bars, warnings = design.model, self._bars, Warnings()
        volumes = design.volumes[ribs.mesh.of_strips]
        write_cutting_list(folder / "stiffeners.csv", ribs.cutting_list(volumes))
        skin = replace(ribs.mesh.skin.mesh, nodes=ribs.nodes[: len(ribs.mesh.skin.mesh.nodes)])
        faceted = folder / "ribbed.stl", folder / "ribbed.glb"
        write_faceted(model, skin, None, 0.0, [], ribs.skin_thickness, *faceted, further=bodies_of(bars))

        solids = RibExport(0, 0.0, ())
        with warnings.catching("solids", "stiffeners.step could not be written and read again"):
            solids = write_ribs(bars, float(volumes.sum()), model.unit, file_unit(model), folder / "stiffeners.step")
        if model.faces:
            write_midsurfaces(folder, model)
            with warnings.catching("mid-surface", "ribbed_midsurface.step could not be written"):
                write_ribbed_midsurface(model, ribs.sheets(), folder / "ribbed_midsurface.step")
        return {
            "warnings": [*solids.warnings, *warnings.lines()],
            "ribs": {"solids": solids.solids, "volume": solids.volume},
        }
