"""`midsurface`, which writes the mid-surface of a thin solid."""

from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from ribvault.cli.running import Json
from ribvault.running.storage.own_files import OwnFiles
from ribvault.study.errors import StudyError, writing


def midsurface(
    cad: Annotated[Path, typer.Argument(metavar="CAD", help="A thin-walled solid, in STEP or IGES.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="STEP or IGES.  [default: <CAD name>_midsurface.step]")
    ] = None,
    json: Json = False,
) -> None:
    """Write the mid-surface of a thin solid, and list its thicknesses."""
    from ribvault.cad.io.reading import read_in_own_unit
    from ribvault.cad.io.surface_files import check_suffix, write_with_kernel
    from ribvault.cad.messages import listed
    from ribvault.cad.midsurface.extraction import find_midsurface
    from ribvault.cad.topology.edges import tolerance_needed
    from ribvault.cli.display import plain_console, table, warn

    target = out or Path(f"{cad.stem}_midsurface.step")
    check_suffix(target)
    if target.exists() and cad.exists() and target.samefile(cad):
        raise StudyError(f"{target}: this is the solid itself, and it is kept. Give another name with --out.")
    surfaces = OwnFiles(target.parent, "surfaces")
    surfaces.check([target.name])
    found = find_midsurface(read_in_own_unit(cad), str(cad))
    with writing(target), surfaces.replacing(target.name) as draft:
        write_with_kernel(found.model, draft / target.name)
    warnings, unit = list(found.model.warnings), found.model.unit
    if needed := tolerance_needed(found.model):
        warnings.append(
            f"Some joints in {target} have small gaps. A study of it needs geometry.tolerance = {needed:g}."
        )
    warn(warnings)
    if json:
        print(dumps(found.survey() | {"file": str(target), "warnings": warnings}, indent=2))
        return
    gauges = [float(f"{face.thickness:.3g}") for face in found.model.faces]
    rows = [
        [f"{gauge:g}", f"{area:.5g}", listed((str(k) for k, own in enumerate(gauges, 1) if own == gauge), most=20)]
        for gauge, area in found.gauges()
    ]
    console = plain_console()
    console.print(found.overview(), table([f"Thickness, {unit}", f"Area, {unit}^2", "Faces"], rows), sep="\n")
    console.print(f"Wrote {target}.")
