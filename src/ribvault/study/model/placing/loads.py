"""Turns the study's loads into those of the analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.messages import place_of
from ribvault.fem import loads, pressure_loads, spread_loads
from ribvault.fem.structure import Block
from ribvault.study.config.condition_tables import LOAD_KINDS, PRESSURE_KINDS, Load
from ribvault.study.config.schema import Study
from ribvault.study.errors import SettingError
from ribvault.study.model.faces import face_list
from ribvault.study.model.moving.loads import MovingLoad
from ribvault.study.model.moving.region import LoadedRegion
from ribvault.study.model.placing.nodes import Nodes, spread_over
from ribvault.study.model.placing.parts import Parts
from ribvault.study.model.placing.supports import Restraints
from ribvault.study.model.pressure.exposure import exposed_from_above
from ribvault.study.model.pressure.mapping import mapped_pressures
from ribvault.study.model.pressure.sides import at_junctions, pressure_signs
from ribvault.study.model.regions import Regions
from ribvault.study.model.selection import Selection

_NEEDS_A_REGION = ("area_force", "plan_force", "snow", *PRESSURE_KINDS, "gravity", "temperature")
_FULL_COVERAGE = 0.995
_SMALLEST_FOOTPRINT = 1e-4  # of the model's size; a smaller one is in the wrong unit


@dataclass(eq=False)
class LoadPlacer:
    study: Study
    nodes: Nodes
    regions: Regions
    parts: Parts
    blocks: tuple[Block, ...]  # all that the structure has beside the shell
    restraints: Restraints
    coverage: dict[str, float] = field(default_factory=dict)  # of each pressure table, by its key
    notes: list[str] = field(default_factory=list)
    arm_nodes: list[Indices] = field(default_factory=list)  # that carry each remote force

    def cases(self) -> dict[str, list[loads.Load]]:
        cases: dict[str, list[loads.Load]] = {}
        for index, load in enumerate(self.study.loads):
            placed = self._loads(load, f"loads.{index}")
            cases.setdefault(self.study.case_named(load.case), []).extend(
                _marked(each, load.constant) for each in placed
            )
        for case, members in cases.items():
            for constant in (False, True):
                members.extend(_marked(each, constant) for each in self._enforced(case, constant))
        return cases

    def _loads(self, load: Load, key: str) -> Iterator[loads.Load]:
        where = self.nodes.select(load.at, f"{key}.at")
        for kind in load.given(*LOAD_KINDS):
            needed = "region" if kind in _NEEDS_A_REGION else "line" if kind == "line_force" else where.kind
            if where.kind != needed:
                advice = "Change `at`" if kind == "temperature" else "Change `at`, or give force"
                raise SettingError(
                    f"{key}.{kind}", f"this acts on a {needed}, but `at` selects a {where.kind}. {advice}."
                )
        if load.footprint:
            yield self._moving(load, where, f"{key}.footprint")
            return
        yield from self._totals(load, where)
        if load.line_force:
            yield spread_loads.LineLoad(where.sides, _as_force(load.line_force))
        if load.area_force:
            yield spread_loads.SurfaceLoad(where.elements, _as_force(load.area_force))
        if load.plan_force:
            yield spread_loads.SurfaceLoad(where.elements, _as_force(load.plan_force), per="plan")
        if load.snow is not None:
            skin = np.flatnonzero(self.nodes.geometry.is_skin)
            exposed = where.elements[exposed_from_above(self.nodes.shell, where.elements, skin)]
            yield spread_loads.SurfaceLoad(exposed, _as_force((0, 0, -load.snow)), per="plan")
        if load.given(*PRESSURE_KINDS):
            yield from self._pressures(load, where, key)
        if load.gravity:
            yield spread_loads.SurfaceLoad(where.with_ribs, _as_force(load.gravity), per="mass")
            if any(not block.is_grounded for block in self.blocks):
                yield spread_loads.PartsWeight(np.array(load.gravity), self._nodes_within(load, where))
        if load.temperature is not None:
            yield loads.Temperature(load.temperature, self._expansion(load, where, f"{key}.temperature"))

    def _moving(self, load: Load, where: Selection, key: str) -> MovingLoad:
        assert load.force and load.footprint
        if where.kind != "region":
            raise SettingError(key, f"this moves over a region, but `at` selects a {where.kind}. Give faces or ranges.")
        if min(load.footprint) < _SMALLEST_FOOTPRINT * self.nodes.geometry.size:
            raise SettingError(key, f"this is next to a point or a line. Give its sides in {self.nodes.geometry.unit}.")
        region = LoadedRegion(self.nodes.shell, where.elements, np.array(load.force), load.footprint)
        is_too_large = bool(np.any(np.array(load.footprint) > 1.001 * region.extent))
        if not (is_too_large or region.some_positions()):
            region.bridge_holes()
            self.notes.append(f"{key}: it fits nowhere between the region's holes and edges, so it lies across them.")
        if is_too_large or not region.some_positions():
            raise SettingError(
                key,
                f"{load.footprint[0]:g} x {load.footprint[1]:g} fits nowhere on the region, which measures "
                f"{region.extent[0]:.4g} x {region.extent[1]:.4g} {self.nodes.geometry.unit} in plan. "
                "Check its unit and the order of its sides, or widen `at`.",
            )
        if any(support.plane_normal is not None for support in self.restraints.supports):
            self.notes.append(
                f"{key}: the planes of symmetry mirror this load, so it never acts alone. Model the whole structure "
                "for a single one."
            )
        return MovingLoad(where.elements, _as_force(load.force), total=True, region=region)

    def _totals(self, load: Load, where: Selection) -> Iterator[loads.Load]:
        force, moment = np.array(load.force or (0.0, 0, 0)), np.array(load.moment or (0.0, 0, 0))
        if load.through:
            self.arm_nodes.append(np.unique(self.nodes.shares(where)[0]))
            yield self._resultant(where, np.r_[force, moment], np.array(load.through))
            return
        if load.force:
            yield spread_over(where, _as_force(load.force), total=True)
        if load.moment and len(where.nodes) == 1:
            yield spread_loads.PointLoad(where.nodes, np.pad(moment, (3, 0)))
        elif load.moment:
            yield self._resultant(where, np.pad(moment, (3, 0)), self.nodes.positions[where.nodes].mean(axis=0))

    def _resultant(self, where: Selection, vector: Array, point: Array) -> loads.Load:
        return spread_loads.Resultant(
            spread_over(where, vector, total=True), point, self.nodes.gyration_radius(where.nodes)
        )

    def _pressures(self, load: Load, where: Selection, key: str) -> Iterator[loads.Load]:
        shell, elements = self.nodes.shell, where.elements
        skin = np.flatnonzero(self.nodes.geometry.is_skin)
        signs = pressure_signs(shell, elements, skin, load.side or "top", f"{key}.side")[:, None]
        if len(meeting := at_junctions(shell, elements)):
            geometry = self.nodes.geometry
            faces = sorted({geometry.face_numbers[index] for index in geometry.mesh.face[meeting].tolist()})
            self.notes.append(
                f"{key}: {face_list(faces)} meet at a junction, and the pressure acts on one side of each. "
                "Leave a deck, bulkhead or web out of `at` if it has the pressure on both sides, or on neither."
            )
        if load.pressure is not None:
            yield pressure_loads.Pressure(elements, load.pressure * signs)
        if liquid := load.hydrostatic:
            if liquid.level <= (lowest := shell.corners[elements, :, 2].min()):
                self.notes.append(f"{key}.hydrostatic: the level is below this part, which starts at z = {lowest:.4g}.")
            yield pressure_loads.Hydrostatic(elements, liquid.weight * signs, liquid.level)
        if load.pressure_field:
            key = f"{key}.pressure_field"
            mapped = mapped_pressures(self.study, shell, elements, self.nodes.geometry.unit, key, load.pressure_field)
            self.coverage[key] = mapped.coverage
            self.notes.extend(mapped.notes)
            if mapped.coverage < _FULL_COVERAGE:
                self.notes.append(
                    f"{key}: {load.pressure_field} covers {mapped.coverage:.0%} of the selected surface. "
                    "The rest has no pressure."
                )
            yield pressure_loads.Pressure(elements, mapped.values * signs)

    def _nodes_within(self, load: Load, where: Selection) -> Mask:
        """Returns the nodes whose members and masses a load on this region acts on."""
        within = np.full(len(self.nodes), load.at == "all")
        within[where.nodes] = True
        for node, carriers in self.parts.carried:
            within[node] |= within[carriers].all()
        return within

    def _expansion(self, load: Load, where: Selection, key: str) -> Array:
        """Returns the thermal strain per degree, for each element of each block."""
        regions, heated = self.regions, where.with_ribs
        if np.any(regions.laminate[heated] >= 0):
            raise SettingError(key, "a laminate has no expansion here. Leave it out of `at`, or give it a material.")
        of_shell = np.zeros(len(regions.material))
        of_shell[heated] = np.array([each.expansion for each in regions.materials], dtype=float)[
            regions.material[heated]
        ]
        if np.isnan(of_shell).any():
            table = "[material]" if np.isnan(of_shell[regions.material == 0]).any() else "each region's material"
            raise SettingError(key, f"this needs the thermal strain per degree. Add expansion to {table}.")
        of_blocks, within = (
            {block: np.zeros(len(block.elements)) for block in self.blocks},
            self._nodes_within(load, where),
        )
        for member in self.parts.members:
            inside = within[member.block.elements].all(axis=1)
            if inside.any() and member.material.expansion is None:
                raise SettingError(key, f"this acts on {member.key} too. Add expansion to its material.")
            of_blocks[member.block][inside] = member.material.expansion or 0.0
        return np.concatenate([of_shell, *of_blocks.values()])

    def _enforced(self, case: str, constant: bool) -> Iterator[loads.Load]:
        """Joins a case's enforced displacements in one load, so that a node which two of them share moves only once."""
        wanted, last_key = np.full((len(self.nodes), 6), np.nan), ""
        for index, load in enumerate(self.study.loads):
            if not (load.displacement and self.study.case_named(load.case) == case and load.constant == constant):
                continue
            last_key, own = f"loads.{index}.displacement", np.full(wanted.shape, np.nan)
            moved = self.nodes.select(load.at, f"loads.{index}.at").nodes
            own[moved] = np.array(load.displacement.values, dtype=float)
            self._swing_rib_ends(own, moved)
            self.restraints.displacements(own, last_key)
            if len(clashes := np.argwhere(np.abs(own - wanted) > 0)):
                place = place_of(self.nodes.positions[clashes[0, 0]])
                raise SettingError(
                    last_key, f"another load of this case moves the node at {place} differently. Keep one."
                )
            wanted = np.where(np.isnan(own), wanted, own)
        if last_key:
            moved = np.flatnonzero(~np.isnan(wanted).all(axis=1))
            yield loads.EnforcedDisplacement(moved, self.restraints.displacements(wanted, last_key)[moved])

    def _swing_rib_ends(self, displacements: Array, moved: Indices) -> None:
        """The end of a rib that is held over its height turns about its root with an enforced rotation."""
        geometry, positions = self.nodes.geometry, self.nodes.positions
        is_on_skin = np.isin(moved, geometry.mesh.elements[geometry.is_skin])
        ends, roots = moved[~is_on_skin & np.isin(moved, geometry.mesh.elements)], moved[is_on_skin]
        if len(ends) and len(roots):
            arms = positions[ends] - positions[roots[KDTree(positions[roots]).query(positions[ends])[1]]]
            swings, shifts = np.cross(np.nan_to_num(displacements[ends, 3:]), arms), displacements[ends, :3]
            swings[np.abs(swings) < 1e-6 * np.abs(swings).max()] = 0.0
            displacements[ends, :3] = np.where(swings == 0, shifts, np.nan_to_num(shifts) + swings)


def _as_force(vector: tuple[float, float, float]) -> Array:
    return np.pad(np.array(vector, dtype=float), (0, 3))


def _marked(load: loads.Load, constant: bool) -> loads.Load:
    return loads.Factored(load, 1.0, made_constant=True) if constant else load
