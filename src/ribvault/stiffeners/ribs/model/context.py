"""All that the ribs of one study stand on: the skin's problem, its meshes, and its charts."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.stiffeners.ribs import settings
from ribvault.stiffeners.ribs.layout.images import Isometry
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.model.close_spacing import close_spacing
from ribvault.stiffeners.ribs.model.drawn import drawn_ribs, too_high
from ribvault.stiffeners.ribs.model.drawn_in_mould import WHERE_RIBS_CAN_STAND
from ribvault.stiffeners.ribs.model.likeness import likenesses
from ribvault.stiffeners.ribs.model.meshes import SkinMeshes
from ribvault.stiffeners.ribs.model.profiles import profile_of
from ribvault.stiffeners.ribs.model.skin_mesh import SkinMesh
from ribvault.stiffeners.ribs.processes.process import Footing
from ribvault.stiffeners.ribs.seeds.charts import Chart, charts_of
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, pattern_paths
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.errors import SettingError
from ribvault.study.formulation.inputs import Inputs
from ribvault.study.formulation.posing import skin_problem
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution

_SHORTEST_RIB = 0.25  # of the skin's span: what the volume must at least be enough for

Kept = TypeVar("Kept")


class RibContext:
    def __init__(self, skin: Problem, source: bytes, whole: Callable[[], Model], token: str | None = None) -> None:
        """`source` is the geometry file, and `whole` reads all its faces. `token` tells contexts apart in a worker."""
        assert skin.study.ribs
        self.skin, self.study, self.table, self.settings = skin, skin.study, skin.study.ribs, settings.DEFAULTS
        self.layout, self.profile = self.table.layout or "free", profile_of(self.study, skin.fe_model)
        self._source, self._token = source, token or uuid.uuid4().hex
        self.meshes = SkinMeshes(skin.fe_model, whole, self.profile, self.settings)
        self._kept: dict[str, tuple[bytes, Any]] = {}
        self._edged: dict[Pattern, bool] = {}  # every replay of the search asks again
        own = self.meshes.own
        if own.moulded and not own.moulded.is_floor.any():
            raise SettingError(
                "stiffeners.draw",
                f"no part of the skin can carry ribs along {list(self.table.draw or ())}. {WHERE_RIBS_CAN_STAND}. "
                "Give the direction in which the mould opens, and check stiffeners.side.",
            )
        self.drawn = drawn_ribs(self.study, self.profile, skin.fe_model.geometry, own.footing(own.skin.mesh.nodes))
        self._check()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the faces, and so needs no CAD kernel."""
        inputs = Inputs.of(self.skin, "", self._source)
        whole = self.meshes.whole() if self.skin.fe_model.geometry.can_refine else self.skin.cad
        return _context_in_worker, (self._token, replace(inputs, source=b"") if whole.faces else inputs, whole)

    def kept(self, name: str, key: bytes, make: Callable[[], Kept]) -> Kept:
        """Returns what was last made under this name, or makes it anew if its key has changed."""
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def _check(self) -> None:
        own, profile, unit = self.meshes.own, self.profile, self.skin.fe_model.geometry.unit
        if self.layout != "given":
            if not (own.skin.allowed if own.moulded else own.wanted).any():
                raise SettingError("regions", 'they leave no room for ribs. Make a region with "never" smaller.')
            if not own.moulded and own.skin.areas @ own.skin.allowed < own.skin.areas @ own.wanted / 2:
                typical = np.flatnonzero(own.wanted)[np.argsort(own.radii[own.wanted])[own.wanted.sum() // 4]]
                raise too_high(
                    "stiffeners.height", profile.needed_height, own.radii[typical], own.skin.centres[typical]
                )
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
        if profile.stock:
            return len(profile.sides) * (rib.bar if rib.bar and rib.fixed_thickness else profile.stock[0]).area
        height = rib.mean_height if rib.fixed_height else profile.height[0]
        thickness = rib.thickness if rib.fixed_thickness else profile.thickness[0]
        return profile.area([height, thickness, profile.flange_width[0], profile.flange_thickness[0]])

    @cached_property
    def volume(self) -> float | None:
        """Returns about what the ribs may have, if the study limits that."""
        volumes = [self.table.volume] if self.table.volume else []
        density = float(self.skin.fe_model.wall.mass_density.mean())
        if (mass := self.study.limits.mass) and not self.study.saves_material:
            spare = mass - self.skin.fe_model.start_structure.total_mass
            # A skin that is sized can give some of its mass to the ribs.
            spare = max(spare, mass / (4 if self.study.sizing else 100))
            volumes.append(spare / density)
        if (cost := self.study.limits.cost) and self.study.cost and not self.study.saves_material:
            spare = cost / self.study.cost.per_mass - self.skin.fe_model.start_structure.total_mass
            volumes.append(
                max(spare / 2, cost / self.study.cost.per_mass / (8 if self.study.sizing else 100)) / density
            )
        return min(volumes, default=None)

    @property
    def elements_across_bay(self) -> int:
        """Four are right within a few per cent for buckling, which the finer mesh then corrects."""
        return 4 if self.has_modes or self.study.analysis.buckling_modes else 3

    @property
    def has_modes(self) -> bool:
        return any(map(self.study.is_about, ("buckling", "frequency", "collapse")))

    @property
    def suits_sketches(self) -> bool:
        """A sketch's mesh is too coarse for a wheel, and its closed forms are for loads that cover a bay."""
        return not self.skin.fe_model.placer

    @property
    def least_spacing(self) -> float:
        is_sketched = self.suits_sketches and not self.profile.stock
        return max(
            1.02 * self.profile.gap, self.meshes.narrowest_bay if is_sketched else self.meshes.narrowest_bay_of_trials
        )

    @cached_property
    def _bare(self) -> tuple[FEModel, Solution]:
        """Returns the skin without ribs on the first mesh, and its statics."""
        geometry = self.meshes.first.geometry
        fe_model = FEModel(self.study, self.skin.cad, geometry.mesh, geometry)
        return fe_model, fe_model.solve(fe_model.start_structure)

    @cached_property
    def close_spacing(self) -> float:
        """Returns that at which the thinnest skin would not buckle, or the least that is allowed."""
        if not self.study.is_about("buckling"):
            return np.inf
        fe_model, solution = self._bare
        return max(close_spacing(fe_model, self.first_skin, solution), self.least_spacing)

    @cached_property
    def isometries(self) -> list[Isometry]:
        """Returns the symmetries that a layout keeps."""
        symmetry = self.skin.symmetry
        if not (symmetry.imposed or self.layout == "given" or self.study.shape):
            fe_model, solution = self._bare
            found = likenesses(fe_model, self.first_skin, solution)
            symmetry = max(symmetry, Symmetry(found), key=lambda each: len(each.group()))
        return list(symmetry.group()[1:])

    def warnings(self, layout: Layout) -> list[str]:
        return [*self._on_symmetry_planes(), *self.meshes.warnings(layout, self.elements_across_bay)]

    def _on_symmetry_planes(self) -> Iterator[str]:
        """The whole structure has such a rib on each side of the plane, which is easily overlooked."""
        for nodes, normal in self.skin.fe_model.conditions.sliding:
            level = float(np.median(self.skin.fe_model.mesh.nodes[nodes] @ normal))
            tolerance = self.meshes.own.skin.element_size / 10
            lines = {rib.line for rib in self.drawn if np.abs(rib.path.points @ normal - level).max() < tolerance}
            for line in sorted(lines):
                yield (
                    f"The rib of stiffeners.lines.{line} lies in a plane of symmetry, so it is half of the whole "
                    "structure's rib, which is twice as thick. Give it half of the true thickness."
                )

    # Regular layouts.

    @property
    def first_skin(self) -> Skin:
        return self.meshes.first.skin

    @property
    def free_edges(self) -> list[Polyline]:
        return self.meshes.first.free_edges

    @cached_property
    def charts(self) -> list[Chart]:
        return charts_of(self.first_skin)

    @property
    def chart(self) -> Chart:
        return self.charts[0]

    def follows_edges(self, pattern: Pattern) -> bool:
        """Tells whether a family of the pattern runs along a free edge."""
        if pattern not in self._edged and self.free_edges:
            on_skin = self.first_skin, self.charts, self.free_edges
            plain, edged = (pattern_paths(replace(pattern, edged=each), *on_skin) for each in (False, True))
            self._edged[pattern] = len(edged) > len(plain)
        return self._edged.get(pattern, False)

    def symmetric(self, pattern: Pattern, before: Pattern | None = None) -> Pattern:
        """Returns the pattern with counts that an imposed rotation allows: the nearest, or the next after `before`."""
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

    def shaped_nodes(self, skin_mesh: SkinMesh, design: Array) -> Array:
        """Returns a mesh's nodes in the shape of the skin's `design`."""
        shape, x, mesh = self.skin.variables.shape, design[self.skin.variables.of_shape], skin_mesh.skin.mesh
        return shape.on(mesh, x).nodes(x) if shape and x.any() else mesh.nodes

    def footing(self, design: Array) -> Footing:
        """Returns the mesh on which the search draws its layouts."""
        return self.meshes.first.footing(self.shaped_nodes(self.meshes.first, design))

    def start_design(self) -> Array:
        return self.skin.variables.start(STAGES[LAST_STAGE], self.study.optimize.start)


_in_worker: dict[str, RibContext] = {}


def _context_in_worker(token: str, inputs: Inputs, whole: Model) -> RibContext:
    """A worker keeps the context of its last trial, with its meshes."""
    if token not in _in_worker:
        _in_worker.clear()
        _in_worker[token] = RibContext(
            skin_problem(inputs.fe_model(), inputs.shape), inputs.source, lambda: whole, token
        )
    return _in_worker[token]
