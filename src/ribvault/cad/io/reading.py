"""Reads a CAD file, whatever its format, into a model."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ribvault.cad import kernel_process
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.encoding import plain_bytes
from ribvault.cad.io.parts import file_unit
from ribvault.cad.io.size_limits import MAX_BYTES, MAX_FACES
from ribvault.cad.units import Unit

__all__ = ["MAX_BYTES", "MAX_FACES", "model_from", "read_in_own_unit", "read_model", "read_source"]

_SECONDS, _SECONDS_PER_BYTE = 120, 6e-5  # the kernel's time limit
_IGES_LINE = re.compile(rb"^.{72}[SGD][ 0]{0,6}1|[SGD][ 0]{6}1 *$", re.MULTILINE)
_STEP_START = re.compile(rb"ISO-10303-21\s*;|^\s*(HEADER|DATA)\s*;", re.MULTILINE)
_OTHER_FORMATS = {
    rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!": "it is a compressed archive. Unpack it first",
    rb"version https://git-lfs": "it is a Git LFS pointer, not the file itself. Fetch it with `git lfs pull`",
    rb".{72}[BC][ 0]{6}1": "it is binary or compressed IGES. Export it as plain IGES, or as STEP",
}


def read_model(path: Path, unit: Unit | None = None) -> Model:
    """Reads the faces of an IGES, STEP or geomdl JSON file, with lengths in `unit` (millimetres by default)."""
    return model_from(read_source(path), str(path), unit)


def read_in_own_unit(path: Path) -> Model:
    """Reads a model in the unit that its file declares, which a study of it most likely uses."""
    model = read_model(path)
    return model.in_unit(file_unit(model))


def read_source(path: Path) -> bytes:
    path = Path(path)
    with _blaming(str(path)):
        try:
            if not path.exists():
                raise CadError("there is no such file. Check the path")
            if not path.is_file():
                raise CadError("it is not a file. Give the path of an IGES, STEP or geomdl JSON file")
            _check_size(path.stat().st_size)
            return path.read_bytes()
        except OSError as error:
            raise CadError(f"{str(error.strerror).lower()}. Check the path and the file's permissions") from error


def model_from(source: bytes, name: str, unit: Unit | None = None) -> Model:
    """Returns the model in a file's bytes. Errors call the file `name`."""
    with _blaming(name):
        _check_size(len(source))
        model = _read(plain_bytes(source), unit or "mm")
        if not model.faces:
            raise CadError("it holds no faces. Export the shell as surfaces, not as curves, points or a mesh")
    return model


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except CadError as error:
        raise CadError(f"Cannot read {name}: {error}.") from error


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise CadError(f"it is over {MAX_BYTES // 10**6} MB, which is the limit. Export only the shell's mid-surface")


def _read(content: bytes, unit: Unit) -> Model:
    """Reads a model, in the format that its content shows."""
    if not content.strip():
        raise CadError("it is empty. Copy or export it again")
    head = content[:65536]
    for signature, complaint in _OTHER_FORMATS.items():
        if re.match(signature, head):
            raise CadError(complaint)
    if _IGES_LINE.search(head) and not _STEP_START.match(head):
        return _read_with_kernel("ribvault.cad.io.iges.reading:read_iges", content).in_unit(unit)
    if head.lstrip().startswith(b"{"):
        from ribvault.cad.io.geomdl_json import read_geomdl  # geomdl is slow to load

        return Model(read_geomdl(content), unit, unit)
    if _STEP_START.search(head):
        return _read_with_kernel("ribvault.cad.io.step.reading:read_step", content).in_unit(unit)
    raise CadError("it is not an IGES, STEP or geomdl JSON file. Export the shell in one of these formats")


def _read_with_kernel(reader: str, content: bytes) -> Model:
    try:
        return kernel_process.call(reader, content, seconds=_SECONDS + _SECONDS_PER_BYTE * len(content))
    except kernel_process.KernelTimeout as error:
        raise CadError(f"the CAD kernel {error}. Export it again, with only the shell in it") from error
    except kernel_process.KernelCrash as error:
        raise CadError("its records are so damaged that the CAD kernel crashes on them. Export it again") from error
    except kernel_process.KernelFailure as error:
        raise CadError(f"its records cannot be followed ({error}). Export it again") from error
