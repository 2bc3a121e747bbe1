"""Has the CAD kernel's process write a mid-surface, in the format that the file's name asks for."""

from pathlib import Path

from ribvault.cad import kernel_process
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Model

IGES_SUFFIXES, STEP_SUFFIXES = (".igs", ".iges"), (".step", ".stp")


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (suffixes := (*IGES_SUFFIXES, *STEP_SUFFIXES)):
        raise CadError(f"Cannot tell which format {path.name} should have. End its name with {', '.join(suffixes)}.")


def write_with_kernel(model: Model, path: Path) -> None:
    try:
        kernel_process.call("ribvault.cad.io.midsurface:write_midsurface", model, path.absolute())
    except (kernel_process.KernelCrash, kernel_process.KernelTimeout) as error:
        raise CadError(f"Cannot write {path.name}: the CAD kernel {error}. Try the other of STEP and IGES.") from error
