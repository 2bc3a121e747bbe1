"""The meshes of a study's skin: its own, those of the search, and the one that a layout is finished on."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Mask
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.size_field import GridSizes, LocalSizes
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.spacing import Samples
from ribvault.stiffeners.ribs.model.bay_grids import Need, grid_sizes
from ribvault.stiffeners.ribs.model.skin_mesh import SkinMesh
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.settings import SearchSettings
from ribvault.study.config.geometry_tables import Meshing
from ribvault.study.model.discretisation import mesh_study
from ribvault.study.model.fe_model import FEModel

_MOST_REFINED_ELEMENTS = 20_000  # of a study's mesh that is too coarse for its bays
_MOST_GRID_ELEMENTS = 44_000  # likewise, where they fit the bays, and none is spent in vain
_BAYS_ON_ANY_MESH = 4  # that cannot be refined, however coarse it is
_SIZE_STEPS = 16  # to halve an element's side; sizes that are nearer share a mesh
_COARSE_ENOUGH = 1.2  # times the wanted size
_AROUND_RIB = 3.0  # elements
_KEPT_MESHES = 6
_WAVE_ELEMENTS = 0.45  # the size of one, over the root of the ribs' height times the skin's radius
_MESHES_TRIED, _FINER = 3, 0.9


class SkinMeshes:
    def __init__(
        self, fe_model: FEModel, whole: Callable[[], Model], profile: Profile, settings: SearchSettings
    ) -> None:
        """`whole` reads all the faces of the geometry file."""
        self._study, self._geometry, self.whole, self._settings = fe_model.study, fe_model.geometry, whole, settings
        self._fe_model = fe_model
        self.own = SkinMesh(self._study, self._geometry, profile)
        self._of_search: dict[int, SkinMesh] = {}
        self._failure: CadError | None = None

    def _size_for(self, elements: int) -> float:
        return float(np.sqrt(self._geometry.area) / np.sqrt(elements))

    def _remeshed(self, meshing: Meshing, finer: LocalSizes | None = None) -> SkinMesh:
        """Returns the study's own mesh if there can be no other."""
        study = self._study.model_copy(update={"mesh": meshing})
        try:
            geometry = self._geometry.remeshed(lambda model: mesh_study(study, model, self.whole(), finer))
        except CadError as error:
            geometry, self._failure = self._geometry, error
        return self.own if geometry is self._geometry else SkinMesh(self._study, geometry, self.own.profile)

    @property
    def first(self) -> SkinMesh:
        """Returns the coarsest mesh of the search, on which its layouts are drawn."""
        return self.for_trial(np.inf)

    def for_trial(self, size: float) -> SkinMesh:
        """Returns a mesh with elements of about this size, or smaller."""
        usual = self._size_for(self._settings.elements)
        wanted = np.clip(size, self._size_for(self._settings.most_elements), usual)
        step = round(_SIZE_STEPS * np.log2(usual / wanted))
        if step not in self._of_search:
            if len(self._of_search) > _KEPT_MESHES:
                del self._of_search[next(key for key in self._of_search if key)]
            self._of_search[step] = self._remeshed(Meshing(size=usual / 2 ** (step / _SIZE_STEPS)))
        return self._of_search[step]

    def for_sketches(self, has_modes: bool) -> SkinMesh:
        """Returns a mesh that resolves the ribs' bending, and the waves in which a curved skin buckles with them."""
        size = self._size_for(self._settings.sketch_elements[0])
        if has_modes:
            skin, height = self.own.skin, self.own.profile.height[1]
            curvature = np.average(
                np.maximum(skin.concave_curvature(1), skin.concave_curvature(-1)), weights=skin.areas
            )
            size = min(size, _WAVE_ELEMENTS * np.sqrt(height / max(curvature, 1e-300)))
        return self._remeshed(Meshing(size=max(size, self._size_for(self._settings.sketch_elements[1]))))

    def to_finish(self, layout: Layout, across: int) -> Iterator[SkinMesh]:
        """Yields the study's mesh, or a finer one if that has fewer than `across` elements across the widest bays.

        Where ribs close up against buckling, their narrow bays matter as much, and get one element fewer. Only the
        panels with ribs are refined. Slightly finer meshes follow, in case the first cannot be cut.
        """
        skin, ribbed, study = self.own.skin, _ribbed_panels(layout, self.own), self._study
        need = Need(widest_bay(layout, self.own, ribbed) / across, across, skin.element_size, _MOST_GRID_ELEMENTS)
        wanted = need.size
        if study.limits.buckling or study.optimize.objective == "buckling":
            wanted = min(wanted, usual_bay(layout, skin.element_size) / (across - 1))
        size = max(wanted, float(np.sqrt(skin.areas[ribbed].sum() / _MOST_REFINED_ELEMENTS)))
        faces = np.unique(skin.mesh.face[ribbed]).tolist()
        if skin.element_size <= _COARSE_ENOUGH * wanted or not self._geometry.can_refine:
            yield self.own
        elif grids := grid_sizes(self._fe_model, skin, layout, faces, need):
            yield self._refined(faces, min(size, skin.element_size), grids)
        elif skin.element_size <= _COARSE_ENOUGH * size:
            yield self.own
        size = min(size, _FINER * skin.element_size)
        for attempt in range(_MESHES_TRIED):
            yield self._refined(faces, size * _FINER**attempt, {})

    def _refined(self, faces: list[int], size: float, grids: dict[int, GridSizes]) -> SkinMesh:
        """Returns the study's mesh with this size on some faces, or with their grids if they can have one."""
        meshing = self._study.mesh
        if len(faces) < len(self._geometry.face_numbers):
            return self._remeshed(meshing, LocalSizes(dict.fromkeys(faces, size), grids=grids))
        return self._remeshed(meshing.model_copy(update={"size": size, "divisions": None}), LocalSizes(grids=grids))

    @property
    def narrowest_bay(self) -> float:
        """Returns the narrowest that a design may have."""
        if self._geometry.can_refine:
            return self._size_for(self._settings.most_bays**2)
        return self.narrowest_bay_of_trials

    @property
    def narrowest_bay_of_trials(self) -> float:
        """In a bay that a trial's mesh cannot resolve, the skin could not bend, and would seem too strong."""
        across, skin = self._settings.elements_across_bay, self.own.skin
        if self._geometry.can_refine:
            return across * self._size_for(self._settings.most_elements)
        return min(across * skin.element_size, skin.span / _BAYS_ON_ANY_MESH)

    def warnings(self, layout: Layout, across: int) -> list[str]:
        """Warns if the ribs had to make do with the study's own mesh, and that is too coarse for their bays."""
        if self._geometry.can_refine and not self._failure:
            return []
        found = widest_bay(layout, self.own) / self.own.skin.element_size
        cause = [f"The ribs use the study's mesh, as no other could be made: {self._failure}"] if self._failure else []
        if _COARSE_ENOUGH * found >= across:
            return cause
        return [
            *cause,
            f"The mesh has only {found:.1f} elements across the widest bay between the ribs, so the skin's own bending "
            f"and buckling are underrated. Refine it to {across} or more.",
        ]


def _ribbed_panels(layout: Layout, skin_mesh: SkinMesh) -> Mask:
    """Marks the elements of the smooth parts of the skin on which a rib stands."""
    skin = skin_mesh.skin
    panels = group_numbers(len(skin.areas), skin.smooth_pairs // 4)
    places = np.vstack(
        [path.at(path.stations(skin.element_size / 2)[1:] - skin.element_size / 8) for path in layout.paths]
    )
    return np.isin(panels, panels[skin.locator.locate(places).elements])


def usual_bay(layout: Layout, element_size: float) -> float:
    """Returns the width of the cells beside most ribs: twice the area near a rib, over the length of the ribs there.

    That is a grid's or an isogrid's inscribed circle. Bays that are long, or wider than some elements, seem wider.
    """
    step, radius = element_size / 4, _AROUND_RIB * element_size
    points = Samples(layout.paths, step).points
    lengths = KDTree(points).query_ball_point(points, radius, return_length=True) * layout.length / len(points)
    return 2 * np.pi * radius**2 / float(np.median(lengths))


def widest_bay(layout: Layout, skin_mesh: SkinMesh, within: Mask | None = None) -> float:
    """Returns the width of the widest bays between the ribs and the skin's borders, perhaps within some elements."""
    skin = skin_mesh.skin
    lines = Samples([*layout.paths, *skin_mesh.borders], skin.element_size / 4).points
    places = np.vstack([skin.centres, skin.corners.reshape(-1, 3), skin.mesh.nodes[skin.sides].mean(axis=1)])
    if within is not None:
        places = places[np.r_[within, np.repeat(within, 4), np.repeat(within, 4)]]
    return 2 * float(np.percentile(KDTree(lines).query(places)[0], 98))
