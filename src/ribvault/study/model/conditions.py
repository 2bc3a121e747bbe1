"""Places a study's supports, parts, loads and probes on a mesh."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.dofs import DofMap
from ribvault.fem.loads import Factored, Load, without_facet_balance
from ribvault.fem.structure import Block, Structure
from ribvault.study.config.schema import Study
from ribvault.study.config.values import folded
from ribvault.study.errors import SettingError
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.placing.loads import LoadPlacer
from ribvault.study.model.placing.members import Member
from ribvault.study.model.placing.nodes import Nodes
from ribvault.study.model.placing.parts import place_parts
from ribvault.study.model.placing.supports import PlacedSupport, Restraints, place_support
from ribvault.study.model.placing.web_ends import web_end_supports
from ribvault.study.model.regions import Regions


@dataclass(frozen=True, eq=False)
class Conditions:
    """Holds all that a design leaves unchanged. The nodes are the mesh's, and after them those that parts add."""

    nodes: Array  # in the start shape
    grid: Connectivity  # the shell's elements among these nodes
    following: sparse.csr_array | None  # (nodes, mesh nodes): how each moves with the shape
    blocks: tuple[Block, ...]  # beside the shell
    members: list[Member]
    dofs: DofMap
    restraints: Restraints
    fixed: Mask  # (nodes, 6), in the nodes' own axes
    given_fixed: Mask  # the part of that which comes with a deck
    also_fixed: dict[str, Mask]  # what single cases hold besides
    cases: dict[str, list[Load]]  # what is designed for: the combinations, if there are any
    parts: dict[str, list[Load]]  # the load cases that those combine
    arm_nodes: tuple[Indices, ...]  # see `Structure`
    probes: dict[str, int]  # each probe's node
    coverage: dict[str, float]  # for each pressure table's key, the share of its surface that it covers
    notes: list[str]  # warnings

    @property
    def loads(self) -> list[Load]:
        """Returns the loads that the user gave."""
        return without_facet_balance([load for case in (self.parts or self.cases).values() for load in case])

    @property
    def supports(self) -> list[PlacedSupport]:
        return [support for support in self.restraints.supports if not support.is_further]

    def fixed_in(self, case: str) -> Mask:
        return self.fixed | self.also_fixed[case] if case in self.also_fixed else self.fixed

    def case_named(self, name: str) -> str | None:
        """Finds the load case or combination, in any letter case."""
        return next((case for case in (*self.cases, *self.parts) if folded(case) == folded(name)), None)

    @property
    def _mesh_count(self) -> int:
        return len(self.nodes) if self.following is None else self.following.shape[1]

    def _on_mesh(self, groups: list[Indices]) -> Mask:
        return np.isin(np.arange(self._mesh_count), np.concatenate([np.zeros(0, dtype=int), *groups]))

    @cached_property
    def held_nodes(self) -> Mask:
        """Returns the mesh's nodes that the shape may not move: all that are supported, except by symmetry planes."""
        sliding = self._on_mesh([nodes for nodes, _ in self.sliding])
        fixed = np.any([self.fixed, *self.also_fixed.values()], axis=(0, 2))[: self._mesh_count]
        return fixed & ~sliding | self._on_mesh([each.nodes for each in self.supports if each.plane_normal is None])

    @property
    def sliding(self) -> list[tuple[Indices, Array]]:
        """Returns the mesh's nodes on each symmetry plane, and its unit normal."""
        planes = [(support.nodes, support.plane_normal) for support in self.supports]
        return [(nodes[nodes < self._mesh_count], normal) for nodes, normal in planes if normal is not None]

    @cached_property
    def supported_nodes(self) -> Mask:
        """Returns the mesh's nodes through which a load can leave the shell: at supports, members and couplings."""
        linked = [link.terms(self.nodes) for link in self.dofs.links]
        groups = [nodes for terms in linked for nodes in (terms.dependent, terms.independent)]
        groups += [block.node_pairs.ravel() for block in self.blocks] + [nodes for nodes, _ in self.sliding]
        return self.held_nodes | self._on_mesh(groups)

    def joined_to(self, shell: Structure) -> Structure:
        """Returns a design's shell, with the parts and the links."""
        shell = replace(shell, parts=self.blocks, dofs=self.dofs, arm_nodes=self.arm_nodes)
        if self.following is None:
            return shell
        nodes = self.nodes + self.following @ (shell.nodes - self.nodes[: self._mesh_count])
        nodes[: self._mesh_count] = shell.nodes
        return replace(shell, grid=self.grid, nodes=nodes, following=self.following)

    def support_reactions(self, solved: Statics) -> dict[str, Array]:
        """Returns each named support's force on the structure and its moment about the origin, as (cases, 6)."""
        structure, from_springs = solved.structure, {}
        for springs in (block for block in self.blocks if block.is_grounded):
            forces = [springs.elastic_forces(structure, springs.gather(case)) for case in solved.displacements]
            from_springs[springs] = -np.array([springs.scatter(structure, each) for each in forces])
        at_held_dofs, totals = solved.reactions - sum(from_springs.values()), dict[str, Array]()
        for support in self.restraints.supports:
            if support.settings.name:
                own = self.restraints.share_of(support, at_held_dofs)
                if support.springs:
                    own += from_springs[support.springs][:, support.nodes]
                own[..., 3:] += np.cross(structure.nodes[support.nodes], own[..., :3])
                totals[support.settings.name] = totals.get(support.settings.name, 0.0) + own.sum(axis=1)
        return totals


def place_conditions(study: Study, geometry: Geometry, regions: Regions, shell: Structure) -> Conditions:
    """`shell` is the start design."""
    given, nodes = geometry.given, Nodes(study, geometry, shell)
    parts = place_parts(study, regions.materials[0], nodes)
    supports = [place_support(f"supports.{index}", support, nodes) for index, support in enumerate(study.supports)]
    springs = [support.springs for support in supports if support.springs]
    blocks = (*(given.parts if given else ()), *parts.blocks, *springs)
    restraints = Restraints([*supports, *web_end_supports(study, supports, nodes)], nodes.positions)

    def padded(mask: Mask) -> Mask:
        return np.pad(mask, ((0, len(nodes) - len(mask)), (0, 0)))

    dofs = (given.dofs if given else DofMap()).with_nodes(len(nodes))
    given_fixed = padded(given.fixed if given else np.zeros((0, 6), dtype=bool))
    also_fixed = {case: padded(mask) for case, mask in given.also_fixed.items()} if given else {}
    settled = np.any([given_fixed, *also_fixed.values()], axis=(0, 2)) | dofs.uses_own_axes(nodes.positions)
    axes, fixed = restraints.as_mask(dofs.axes, settled)

    placer = LoadPlacer(study, nodes, regions, parts, blocks, restraints)
    cases = {case: list(loads) for case, loads in given.cases.items()} if given else {}
    for case, loads in placer.cases().items():
        cases.setdefault(case, []).extend(loads)
    combined = _combinations(study, cases)
    return Conditions(
        nodes=nodes.positions,
        following=nodes.following,
        grid=replace(shell.grid, node_count=len(nodes)) if len(nodes) > len(shell.nodes) else shell.grid,
        blocks=blocks,
        members=parts.members,
        dofs=replace(dofs, axes=axes, links=(*dofs.links, *parts.links)),
        restraints=restraints,
        fixed=fixed | given_fixed,
        given_fixed=given_fixed,
        also_fixed=also_fixed | _supports_of_combinations(study, also_fixed),
        cases=combined or cases or {"default": []},
        parts=cases if combined else {},
        arm_nodes=tuple(placer.arm_nodes),
        probes=_probes(study, nodes),
        coverage=placer.coverage,
        notes=placer.notes,
    )


def _combinations(study: Study, cases: dict[str, list[Load]]) -> dict[str, list[Load]]:
    return {
        combination.name: [
            Factored(load, factor)
            for case, factor in combination.factors.items()
            for load in cases[study.case_named(case)]
        ]
        for combination in study.combinations
    }


def _supports_of_combinations(study: Study, also_fixed: dict[str, Mask]) -> dict[str, Mask]:
    found = {}
    for index, combination in enumerate(study.combinations if also_fixed else []):
        masks = [also_fixed.get(study.case_named(case), np.False_) for case in combination.factors]
        if any(np.any(mask != masks[0]) for mask in masks):
            raise SettingError(
                f"combinations.{index}", "its load cases have different supports. Combine only like ones."
            )
        if np.any(masks[0]):
            found[combination.name] = np.asarray(masks[0])
    return found


def _probes(study: Study, nodes: Nodes) -> dict[str, int]:
    probes = {}
    for index, probe in enumerate(study.probes):
        found = nodes.select(probe.at, f"probes.{index}.at").nodes
        if len(found) > 1:
            raise SettingError(f"probes.{index}.at", f"this selects {len(found)} nodes. Give {{ point = [x, y, z] }}.")
        probes[probe.name] = int(found[0])
    return probes
