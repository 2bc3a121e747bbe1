"""Gives the skin as solids, in millimetres: those of the source file, or new ones around a mid-surface."""

from collections.abc import Sequence
from dataclasses import replace

from OCP.IGESControl import IGESControl_Reader
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_ShapeEnum
from OCP.TopoDS import TopoDS_Shape

from ribvault.cad.export_warnings import Warnings
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.trim_curves import cornered_loops
from ribvault.cad.io.encoding import plain_bytes
from ribvault.cad.io.parts import tidy_layers
from ribvault.cad.io.transfer import load
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.occ.core import kernel_settings, parts_of
from ribvault.stiffeners.pads.solids.builder import PadBuilder
from ribvault.stiffeners.pads.solids.footprints import Footprint


def source_solids(source: bytes) -> list[TopoDS_Shape]:
    """Returns the solids with all their details. The file has been read before, so it cannot crash the kernel."""
    content = plain_bytes(source)
    with kernel_settings({}):
        reader = STEPControl_Reader() if b"ISO-10303-21" in content[:65536] else IGESControl_Reader()
        if not load(reader, content) or not reader.TransferRoots():
            return []
    return list(parts_of(reader.OneShape(), TopAbs_ShapeEnum.TopAbs_SOLID))


def thickened(model: Model, mesh: Mesh, thicknesses: Sequence[float], warnings: Warnings) -> list[TopoDS_Shape]:
    """Returns one solid for each sheet of one thickness: a pad that covers whole faces, centred on them."""
    faces = [replace(face, loops=cornered_loops(face)) for face in model.faces]
    footprints = [Footprint(index, (face,), face_area(face)) for index, face in enumerate(faces)]
    layers = tidy_layers([[(-thickness / 2, thickness / 2)] for thickness in thicknesses])
    return [pad.solid for pad in PadBuilder(model, mesh, footprints, warnings).pads(layers)]
