"""All that the ribs of one study stand on: the skin's problem, its meshes, and its charts."""

import uuid
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.stiffeners.ribs.layout.images import Isometry
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.layout.spacing import Samples
from ribvault.stiffeners.ribs.model.drawn import drawn_ribs, profile_of, too_high
from ribvault.stiffeners.ribs.model.skin_mesh import Carrier
from ribvault.stiffeners.ribs.seeds.charts import Chart, charts_of
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.config.geometry_tables import Meshing
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.errors import SettingError
from ribvault.study.formulation.inputs import Inputs
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.discretisation import mesh_study
from ribvault.study.model.geometry import NurbsGeometry

# The search has meshes of its own, so that the layout does not depend on the study's.
SEARCH_ELEMENTS = 900
TRIAL_ELEMENTS_ACROSS_BAY = 3  # overrates buckling by a tenth, but for every layout alike
_MOST_SEARCH_ELEMENTS = 7_000
_MOST_REFINED_ELEMENTS = 20_000  # of a study's mesh that is too coarse for its bays
_BAYS_ON_ANY_DECK = 4  # however coarse its mesh is
_SIZE_STEPS = 16  # to halve an element's side; sizes that are nearer share a mesh
_COARSE_ENOUGH = 1.2  # times the wanted size
_KEPT_MESHES = 6
_MESHES_TRIED, _FINER = 3, 0.9

_USUAL_GAP = 0.5  # heights
_SHORTEST_RIB = 0.25  # of the skin's span: what the volume must at least be enough for


class Site:
    def __init__(self, skin: Problem, source: bytes, whole: Callable[[], Model], token: str | None = None) -> None:
        """`source` is the geometry file, and `whole` reads all its faces. `token` tells sites apart in a worker."""
        assert skin.study.ribs
        self.skin, self.study, self.table = skin, skin.study, skin.study.ribs
        self.layout, self.profile = self.table.layout or "free", profile_of(self.table)
        self._source, self._whole, self._token = source, whole, token or uuid.uuid4().hex
        self._carriers: dict[int, Carrier] = {}
        self.own = Carrier(self.study, skin.model, skin.geometry, self.profile)
        self.drawn = drawn_ribs(self.table, self.profile, skin.geometry, self.own.skin)
        self._check()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker reads a deck again. Of CAD it gets the faces, and so needs no kernel."""
        source, whole = (self._source, self.skin.model) if self.study.is_on_deck else (b"", self._whole())
        return _site_in_worker, (self._token, self.skin.inputs("", source), whole)

    def _check(self) -> None:
        own, profile, unit = self.own, self.profile, self.skin.geometry.unit
        if self.layout != "given":
            if not own.wanted.any():
                raise SettingError("regions", 'they leave no room for ribs. Make a region with "never" smaller.')
            if own.skin.areas @ own.skin.allowed < own.skin.areas @ own.wanted / 2:
                typical = np.flatnonzero(own.wanted)[np.argsort(own.radii[own.wanted])[own.wanted.sum() // 4]]
                raise too_high("stiffeners.height", profile.height[1], own.radii[typical], own.skin.centres[typical])
        if self.table.volume is None:
            return
        needed = sum(rib.path.length * self._least_area(rib) for rib in self.drawn)
        what = "the drawn ribs"
        if self.layout != "given":
            needed += _SHORTEST_RIB * own.skin.span * profile.least_area
            what = "the drawn ribs and one more" if self.drawn else "one short rib"
        if self.table.volume < needed:
            raise SettingError(
                "stiffeners.volume",
                f"{self.table.volume:g} is too little for {what} of the least height and gauge: that takes "
                f"{needed:.3g} {unit}^3. Raise it, or lower stiffeners.thickness or the least height.",
            )

    def _least_area(self, rib: Rib) -> float:
        profile = self.profile
        height = rib.mean_height if rib.fixed_height else profile.height[0]
        thickness = rib.thickness if rib.fixed_thickness else profile.thickness[0]
        return profile.area([height, thickness, profile.flange_width[0], profile.flange_thickness[0]])

    @cached_property
    def volume(self) -> float | None:
        """About what the ribs may have, if the study limits that."""
        volumes = [self.table.volume] if self.table.volume else []
        if (mass := self.study.limits.mass) and self.study.optimize.objective != "mass":
            spare = mass - self.skin.start_structure.total_mass
            # A skin that is sized can give some of its mass to the ribs.
            spare = max(spare, mass / (4 if self.study.sizing else 100))
            volumes.append(spare / float(self.skin.wall.mass_density.mean()))
        return min(volumes, default=None)

    @cached_property
    def gap(self) -> float:
        """The least distance between the roots of ribs that do not meet."""
        widest = self.profile.widest
        return self.table.min_gap + widest if self.table.min_gap else max(_USUAL_GAP * self.profile.height[1], widest)

    @property
    def elements_across_bay(self) -> int:
        """Four are right within a few per cent for buckling, which the finer mesh then corrects."""
        return 4 if self.has_modes or self.study.analysis.buckling_modes else 3

    @property
    def has_modes(self) -> bool:
        return any(map(self.study.is_about, ("buckling", "frequency", "collapse")))

    @property
    def least_spacing(self) -> float:
        return max(1.02 * self.gap, self.narrowest_bay)

    @property
    def narrowest_bay(self) -> float:
        """That a trial's mesh can resolve. In a narrower one the skin could not bend, and would seem too strong."""
        if self.skin.model.faces:
            return TRIAL_ELEMENTS_ACROSS_BAY * self._size_for(_MOST_SEARCH_ELEMENTS)
        deck = self.own.skin
        return min(TRIAL_ELEMENTS_ACROSS_BAY * deck.element_size, deck.span / _BAYS_ON_ANY_DECK)

    @cached_property
    def isometries(self) -> list[Isometry]:
        return list(self.skin.symmetry.group()[1:])

    # The meshes.

    def _size_for(self, elements: int) -> float:
        return self._side / np.sqrt(elements)

    @cached_property
    def _side(self) -> float:
        """Of a square with the skin's area, which a mesh would only approximate."""
        faces = self.skin.model.faces
        return float(np.sqrt(sum(map(face_area, faces)) if faces else self.own.skin.areas.sum()))

    def _remeshed(self, meshing: Meshing) -> Carrier:
        """The study's own mesh, if there is no CAD or no other mesh of it can be made."""
        model = self.skin.model
        if not model.faces:
            return self.own
        try:
            mesh = mesh_study(self.study.model_copy(update={"mesh": meshing}), model, self._whole())
        except CadError:
            return self.own
        return Carrier(self.study, model, self.skin.geometry.on_mesh(mesh) or NurbsGeometry(model, mesh), self.profile)

    def search_carrier(self, size: float = np.inf) -> Carrier:
        """A mesh for trials, with elements of about this size, or smaller."""
        usual = self._size_for(SEARCH_ELEMENTS)
        wanted = np.clip(size, self._size_for(_MOST_SEARCH_ELEMENTS), usual)
        step = round(_SIZE_STEPS * np.log2(usual / wanted))
        if step not in self._carriers:
            if len(self._carriers) > _KEPT_MESHES:
                del self._carriers[next(key for key in self._carriers if key)]
            self._carriers[step] = self._remeshed(Meshing(size=usual / 2 ** (step / _SIZE_STEPS)))
        return self._carriers[step]

    def final_carriers(self, ribs: list[Rib], across: int) -> Iterator[Carrier]:
        """Yields the study's mesh, or a finer one if that has fewer than `across` elements across the widest bays.

        Slightly finer ones follow, in case the first cannot be cut along these ribs.
        """
        size = max(self.bay(ribs, self.own) / across, self._size_for(_MOST_REFINED_ELEMENTS))
        if self.own.skin.element_size <= _COARSE_ENOUGH * size:
            yield self.own
            size = _FINER * self.own.skin.element_size
        for attempt in range(_MESHES_TRIED):
            meshing = self.study.mesh.model_copy(update={"size": size * _FINER**attempt, "divisions": None})
            yield self._remeshed(meshing)

    def warnings(self, ribs: list[Rib]) -> list[str]:
        return [*self._on_symmetry_planes(), *self._coarse_mesh_warnings(ribs)]

    def _on_symmetry_planes(self) -> Iterator[str]:
        """The whole structure has such a rib on each side of the plane, which is easily overlooked."""
        for nodes, normal in self.skin.conditions.sliding:
            level = float(np.median(self.skin.mesh.nodes[nodes] @ normal))
            tolerance = self.own.skin.element_size / 10
            lines = {rib.line for rib in self.drawn if np.abs(rib.path.points @ normal - level).max() < tolerance}
            for line in sorted(lines):
                yield (
                    f"The rib of stiffeners.lines.{line} lies in a plane of symmetry, so it is half of the whole "
                    "structure's rib, which is twice as thick. Give it half of the true thickness."
                )

    def _coarse_mesh_warnings(self, ribs: list[Rib]) -> list[str]:
        """On a deck, whose mesh is neither refined for the ribs nor checked against a finer one."""
        if self.skin.model.faces:
            return []
        across = self.bay(ribs, self.own) / self.own.skin.element_size
        if _COARSE_ENOUGH * across >= self.elements_across_bay:
            return []
        return [
            f"The deck's mesh has only {across:.1f} elements across the widest bay between the ribs, so the skin's "
            f"own bending and buckling are underrated. Refine it to {self.elements_across_bay} or more."
        ]

    def bay(self, ribs: list[Rib], carrier: Carrier) -> float:
        """The width of the widest bays between these ribs and the skin's borders."""
        skin = carrier.skin
        lines = Samples([*(rib.path for rib in ribs), *carrier.borders], skin.element_size / 4).points
        places = np.vstack([skin.centres, skin.corners.reshape(-1, 3), skin.mesh.nodes[skin.sides].mean(axis=1)])
        return 2 * float(np.percentile(KDTree(lines).query(places)[0], 98))

    # Regular layouts.

    @property
    def first_skin(self) -> Skin:
        return self.search_carrier().skin

    @property
    def free_edges(self) -> list[Polyline]:
        return self.search_carrier().free_edges

    @cached_property
    def charts(self) -> list[Chart]:
        return charts_of(self.first_skin)

    @property
    def chart(self) -> Chart:
        return self.charts[0]

    def symmetric(self, pattern: Pattern, before: Pattern | None = None) -> Pattern:
        """With counts that an imposed rotation allows: the nearest, or the next on the way from those `before`."""
        sectors = self.study.symmetry.rotation if self.study.symmetry else None
        along, across = pattern.counts
        if sectors and self.chart.periodic and pattern.weave != "across":
            rounding = (
                np.round
                if before is None or before.counts[1] == across
                else np.ceil
                if across > before.counts[1]
                else np.floor
            )
            return pattern.with_counts(along, max(int(rounding(across / sectors)), 1) * sectors)
        if sectors == 4 and len(pattern.families) == 2:
            count = along if before is None or before.counts[0] != along else across
            return pattern.with_counts(count, count)
        return pattern

    def start_design(self) -> Array:
        return self.skin.start(STAGES[LAST_STAGE])


_in_worker: dict[str, Site] = {}


def _site_in_worker(token: str, inputs: Inputs, whole: Model) -> Site:
    """A worker keeps the site of its last trial, with its meshes."""
    if token not in _in_worker:
        _in_worker.clear()
        _in_worker[token] = Site(Problem.of(inputs), inputs.source, lambda: whole, token)
    return _in_worker[token]
