"""What it takes to repeat a run."""

import hashlib
import platform
from datetime import UTC, datetime
from importlib import metadata

import tomli_w

from ribvault import __version__
from ribvault.running.storage.checkpoint_inputs import Inputs

_PACKAGES = ("numpy", "scipy", "casadi", "llvmlite", "pymetis", "gmsh", "cadquery-ocp-novtk")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"


def provenance(inputs: Inputs) -> dict[str, str]:
    tables = {name: table for name, table in inputs.study.model_dump(exclude_none=True).items() if table != []}
    return {
        "date": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "study": tomli_w.dumps(tables),
        "cad_file": inputs.study.geometry.file,
        "cad_hash": hashlib.sha256(inputs.source).hexdigest(),
        "machine": f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
        "packages": ", ".join(
            [f"ribvault {__version__}", *(f"{package} {_version(package)}" for package in _PACKAGES)]
        ),
    }
