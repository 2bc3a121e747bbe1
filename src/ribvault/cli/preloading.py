"""Starts the slow processes that a command will need."""

from contextlib import suppress
from pathlib import Path


def load_kernel_early(study: Path) -> None:
    """Starts loading OpenCASCADE in its own process, which takes a second, while this one loads SciPy."""
    with suppress(OSError), study.open("rb") as file:
        if b".json" not in file.read(4096):
            from ribvault.cad.kernel_process import prestart

            prestart("ribvault.cad.io.step.reading", "ribvault.cad.io.iges.reading")
