"""The `example` command."""

import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from ribvault.cli import running
from ribvault.study.errors import StudyError


def _bundled(name: str) -> bytes:
    return resources.files("ribvault.data").joinpath(name).read_bytes()


def _descriptions() -> dict[str, str]:
    """Returns each example's description, which is its first line."""
    names = sorted(file.name for file in resources.files("ribvault.data").iterdir() if file.name.endswith(".toml"))
    return {name.removesuffix(".toml"): _bundled(name).decode().splitlines()[0].lstrip("# ") for name in names}


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to copy here.")] = None,
    run: Annotated[bool, typer.Option("--run", help="Run it too.")] = False,
    direct: running.Direct = False,
) -> None:
    """List the bundled studies, or copy one here."""
    known = _descriptions()
    if name is None and not run:
        width = max(map(len, known))
        print("\n".join(f"{key:{width}}  {description}" for key, description in known.items()))
        return
    if name not in known:
        raise StudyError(
            f"{f'there is no example {name!r}' if name else 'name an example'}. Choose {', '.join(known)}."
        )

    study = Path(f"{name}.toml")
    tables = tomllib.loads(_bundled(study.name).decode())
    pressure_tables = [load["pressure_field"] for load in tables.get("loads", []) if "pressure_field" in load]
    files = [study, *map(Path, dict.fromkeys([tables["geometry"]["file"], *pressure_tables]))]
    try:
        for path in files:
            if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == _bundled(path.name)):
                raise StudyError(
                    f"{path}: a different file of this name is here, and is kept. "
                    f"Use `ribvault run {study}` for your own, or copy the example into another folder."
                )
        for path in files:
            if not path.exists():
                path.write_bytes(_bundled(path.name))
    except OSError as error:
        raise StudyError(
            f"{error.filename}: cannot copy the example ({error.strerror}). Use another folder."
        ) from error
    print(f"Copied {' and '.join(map(str, files))}." + ("" if run else f" Run it with: ribvault run {study}"))
    if run:
        running.run(study, direct=direct)
