"""The `convert` command."""

from pathlib import Path
from typing import Annotated

import typer

from ribvault.study.errors import StudyError


def convert(
    analysis: Annotated[Path, typer.Argument(metavar="INPUT", help="Shellopt's input.txt.")],
    surface: Annotated[Path, typer.Argument(metavar="NURBSINPUT", help="Shellopt's nurbsinput.txt.")],
    out: Annotated[
        Path | None, typer.Option(metavar="STUDY.toml", help="The study to write. By default, INPUT's name, here.")
    ] = None,
    unit: Annotated[str, typer.Option(help="The unit of the files' lengths: mm, cm, m, in or ft.")] = "m",
) -> None:
    """Turn the input of the program Shellopt into a study and a surface."""
    from ribvault.cad.units import MILLIMETRES
    from ribvault.cli.display import warn
    from ribvault.study.convert.shellopt import convert_shellopt

    out = out or Path(f"{analysis.stem}.toml")
    if out.suffix.lower() != ".toml":
        raise StudyError(f"--out {out}: name the study file, such as roof.toml.")
    if unit.lower() not in MILLIMETRES:
        raise StudyError(f"--unit {unit}: choose {', '.join(MILLIMETRES)}.")
    cad = convert_shellopt(analysis, surface, out, unit.lower(), lambda warning: warn([warning]))
    print(f"Wrote {out} and {cad}. Check the shape's bounds and the pads' thickness, then: ribvault run {out}")
