"""Makes the CAD files of a design. This runs in the CAD kernel's process."""

import tempfile
from pathlib import Path
from typing import Any

from ribvault.export.cad.design import CadDesign
from ribvault.export.cad.pad_files import write_pad_files
from ribvault.export.cad.part_file import write_part_file
from ribvault.export.cad.rib_files import write_rib_files


def cad_files(design: CadDesign) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The files' contents by name, and what the summary should say of them.

    This process may outlive a run that is killed, so it never writes to the result folder itself.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        about = write_rib_files(folder, design, design.ribs) if design.ribs else write_pad_files(folder, design)
        if design.model.is_from_solid:
            part = write_part_file(folder, design)
            about |= part | {"warnings": [*about["warnings"], *part["warnings"]]}
        if missing := [name for name in _promised(design) if not (folder / name).exists()]:
            about["incomplete"] = (
                f"The CAD kernel could not write {' and '.join(missing)}; the warnings in summary.json tell why. The "
                "other files hold the design. `ribvault export --iteration` writes a neighbouring one."
            )
        return {path.name: path.read_bytes() for path in folder.iterdir()}, about


def _promised(design: CadDesign) -> list[str]:
    """Returns the files whose loss is a failure, though their writers only warn of it to save the others."""
    has_ribs = bool(design.ribs and design.ribs.bars())
    is_promised = {
        "stiffeners.step": has_ribs,
        "ribbed_midsurface.step": has_ribs and design.model.faces,
        "part.step": design.model.is_from_solid and design.core.all(),
    }
    return [name for name, promised in is_promised.items() if promised]
