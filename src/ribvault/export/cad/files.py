"""Makes the CAD files of a design. This runs in the CAD kernel's process."""

import tempfile
from pathlib import Path
from typing import Any

from ribvault.export.cad.beads.files import BeadFiles
from ribvault.export.cad.design import CadDesign, StiffenerFiles
from ribvault.export.cad.pad_files import PadFiles
from ribvault.export.cad.part_file import write_part_file
from ribvault.export.cad.rib_files import RibFiles
from ribvault.export.cad.workshop.files import WorkshopFiles
from ribvault.stiffeners.beads.pattern import BeadPattern
from ribvault.stiffeners.ribs.pieces.fabrication import Fabrication
from ribvault.stiffeners.ribs.pieces.welded.workshop import Workshop


def cad_files(design: CadDesign) -> tuple[dict[str, bytes], dict[str, Any]]:
    """Returns the files' contents by name, and what the summary should say of them.

    This process may outlive a run that is killed, so it never writes to the result folder itself.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        stiffeners = _files_of(design, folder)
        about, promised = stiffeners.write(), stiffeners.promised
        has_part = design.model.is_from_solid or (design.model.faces and stiffeners.stepped_skin)
        if has_part and "part.step" not in promised:
            part, promised = write_part_file(stiffeners), promised + ["part.step"] * bool(design.core.all())
            about |= part | {"warnings": [*about["warnings"], *part["warnings"]]}
        if missing := [name for name in promised if not (folder / name).exists()]:
            about["incomplete"] = (
                f"The CAD kernel could not write {' and '.join(missing)}; the warnings in summary.json tell why. The "
                "other files hold the design. `ribvault export --iteration` writes a neighbouring one."
            )
        return {path.name: path.read_bytes() for path in folder.iterdir()}, about


def _files_of(design: CadDesign, folder: Path) -> StiffenerFiles:
    if isinstance(design.pieces, BeadPattern):
        return BeadFiles(design, folder, design.pieces)
    if isinstance(design.pieces, Workshop):
        return WorkshopFiles(design, folder, design.pieces)
    return (
        RibFiles(design, folder, design.pieces) if isinstance(design.pieces, Fabrication) else PadFiles(design, folder)
    )
