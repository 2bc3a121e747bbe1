"""Meshes a study's CAD model as its settings ask."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil

from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.mesh.size_field import LocalSizes
from ribvault.study.config.schema import Study
from ribvault.study.errors import SettingError
from ribvault.study.model.mesh_sizes import element_count, local_sizes
from ribvault.study.model.selection import Places

_DEFAULT_ELEMENTS = 2500
_COARSE_ITERATIONS = 150
_ACROSS_BEAD = 3  # elements, at least


def memory_needed(elements: float) -> float:
    """Estimates the bytes at the peak of a run. The factor of a surface mesh grows as n log n."""
    return 5e8 + elements * (14e3 + 1.6e3 * math.log2(max(elements, 2.0)))


def memory_available() -> float:
    limits = [float(psutil.virtual_memory().available + psutil.Process().memory_info().rss)]
    with suppress(OSError, ValueError):  # no container, or one with no limit
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    if hasattr(psutil, "RLIMIT_AS") and (address_space := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(address_space)
    return min(limits)


def _largest_size(study: Study) -> float:
    return study.beads.width / _ACROSS_BEAD if study.beads and study.beads.width else math.inf


def _size(study: Study, area: float) -> float:
    return min(study.mesh.size or math.sqrt(area / _DEFAULT_ELEMENTS), _largest_size(study))


def with_coarser_mesh(study: Study, model: Model) -> Study:
    """Returns the study at the next coarser level, which has an allowance of iterations of its own."""
    mesh = study.mesh.coarser(_size(study, sum(map(face_area, model.faces))))
    optimize = study.optimize.model_copy(update={"max_iterations": _COARSE_ITERATIONS})
    return study.model_copy(update={"mesh": mesh, "optimize": optimize})


def mesh_study(study: Study, model: Model, whole: Model, finer: LocalSizes | None = None) -> Mesh:
    """`model` holds the faces in use, joined; `whole` is the file, whose edge numbers count.

    `finer` has further sizes of faces, and their grids. Where the study's own are smaller, those hold.
    """
    area, divisions = sum(face_area(face) for face in model.faces), study.mesh.divisions
    size, local = _size(study, area), local_sizes(study.mesh, model, whole)
    if finer:
        faces = {index: min(own, local.faces.get(index, own)) for index, own in finer.faces.items()}
        grids = {index: grid for index, grid in finer.grids.items() if index not in local.faces}
        local = replace(local, faces=local.faces | faces, grids=grids)
    elements = math.prod(divisions) if divisions else element_count(model, size, local)
    if (needed := memory_needed(elements)) > (available := memory_available()):
        affordable = elements * 0.8 * available / needed
        raise SettingError(
            "mesh.divisions" if divisions else "stiffeners.width" if size == _largest_size(study) else "mesh.size",
            f"about {elements:.3g} elements need {needed / 1e9:.3g} GB of memory; {available / 1e9:.3g} GB is free. "
            f"Use at most {affordable:,.0f} elements, a size of {math.sqrt(area / affordable):.2g} {model.unit}, "
            "and check geometry.unit.",
        )
    if divisions and math.sqrt(area / elements) > 1.001 * _largest_size(study):
        raise SettingError(
            "mesh.divisions",
            f"a bead must be at least {_ACROSS_BEAD} elements wide. Give more divisions, or leave them out.",
        )
    imprints = Places(model).imprints(study)

    from ribvault.cad.mesh.generate import mesh_model  # gmsh is slow to load, and bad input should not wait for it

    return mesh_model(model, None if divisions else size, divisions, imprints, whole, local)
