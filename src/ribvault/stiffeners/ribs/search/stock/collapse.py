"""Relates the estimate of a layout's collapse load to the few true ones that paths have found."""

from collections.abc import Mapping

from ribvault.arrays import Indices

COLLAPSE, ON_FINER_MESHES = "collapse", "collapse, from the study's mesh to finer ones"  # keys of a calibration
WORTH_PATHS = 0.015  # the gain in merit for which paths are followed again. The estimate is no better than that

_USUAL_MESH_FACTOR = 1.08  # with four elements across a bay
_MOST_MESH_FACTOR = 1.5  # a greater one is no guide to other designs
_RESERVE = 1.015  # for the change of the ratio from one design to the next, and again after each that has failed


class CollapseRatios:
    """Holds the true usage of the limit on collapse over the estimated one, for the choices of one layout."""

    def __init__(self, calibration: Mapping[str, float]) -> None:
        self.mesh_factor = calibration.get(ON_FINER_MESHES, _USUAL_MESH_FACTOR)
        self._latest = calibration.get(COLLAPSE, 1.0) / self.mesh_factor
        self._on_study_mesh: dict[bytes, float] = {}
        self._on_finer_meshes: dict[bytes, float] = {}
        self._failures = 0

    def factor(self, choice: Indices) -> float:
        """Returns what is expected on finer meshes. A choice that has no paths of its own goes by the latest."""
        if (own := self._on_study_mesh.get(choice.tobytes())) is not None:
            return self._on_finer_meshes.get(choice.tobytes(), own * self.mesh_factor)
        reserve = _RESERVE ** max(self._failures, 1) if self._on_study_mesh else 1.0
        return self._latest * self.mesh_factor * reserve

    def record(self, choice: Indices, estimated: float, rough: float, final: float | None) -> None:
        """Takes a choice's usages: as estimated, on the study's mesh and, if that is known, on finer ones."""
        self._on_study_mesh[choice.tobytes()] = self._latest = rough / estimated
        if final is not None:
            self._on_finer_meshes[choice.tobytes()] = final / estimated
            self.mesh_factor = min(final / rough, _MOST_MESH_FACTOR)
        self._failures += estimated * self.factor(choice) > 1
