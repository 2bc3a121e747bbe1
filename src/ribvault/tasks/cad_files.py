"""Makes the CAD files of a design. This runs in the CAD kernel's process."""

import tempfile
from pathlib import Path
from typing import Any

from ribvault.tasks.cad_design import CadDesign
from ribvault.tasks.pad_files import write_pad_files
from ribvault.tasks.part_file import write_part_file
from ribvault.tasks.rib_files import write_rib_files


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
        return {path.name: path.read_bytes() for path in folder.iterdir()}, about
