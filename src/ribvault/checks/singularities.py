"""Finds the points at which the stress of a shell model has no bound, so that it grows as the mesh is refined.

They come from how a load or a support is idealised. The part's own details have a structural stress instead.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.messages import place_of
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.fem.loads import NodalLoad, unfactored
from ribvault.fem.spread_loads import PointLoad, Resultant
from ribvault.study.formulation.notches import angles_around_nodes, sharp_inner_corners, without_core
from ribvault.study.formulation.plates import sides_within
from ribvault.study.model.fe_model import FEModel

_LEAST_STRAIGHT = 135  # degrees; a support that ends at a sharper corner of the outline is hardly singular
_NO_REACTION = 1e-3  # of the largest at a node
_RINGS = 2  # of elements around such a point, within which the mesh decides the stress

_NOTABLE = 1.1  # times the largest stress elsewhere
_SPREAD = "Spread the load or support over its real area to get the true peak."


@dataclass(frozen=True, eq=False)
class Singularity:
    """Holds all the singular points of one kind."""

    where: str
    remedy: str
    near: Mask  # (elements,)


def singularities(state: AnalysedDesign) -> list[Singularity]:
    fe_model = state.fe_model
    grid, conditions = fe_model.grid, fe_model.conditions
    fixed = conditions.fixed[: grid.node_count, :3]
    held_sides = sides_within(grid, fixed.sum(axis=1) > 0)
    free_sides = np.bincount(grid.free_sides().ravel(), minlength=grid.node_count)
    angles = angles_around_nodes(fe_model.start_shell)

    # Columns, ties and springs bear on a point too. A point that only stops a rigid-body motion carries nothing.
    points = conditions.supported_nodes & (sides_within(grid, conditions.supported_nodes) == 0) & ~fixed.any(axis=1)
    reactions = np.abs(state.solved.reactions[:, : grid.node_count, :3]).max(axis=0)
    for axis in range(3):
        carries = reactions[:, axis] > _NO_REACTION * reactions.max()
        points |= fixed[:, axis] & (sides_within(grid, fixed[:, axis]) == 0) & carries
    for load in map(unfactored, conditions.loads):
        if isinstance(load, NodalLoad):  # a deck's; those on neighbouring nodes stand for a distributed load
            loaded = np.isin(np.arange(grid.node_count), load.nodes)
            points |= loaded & (sides_within(grid, loaded) == 0)
        if isinstance(spread := load.spread if isinstance(load, Resultant) else load, PointLoad):
            points[spread.nodes[spread.nodes < grid.node_count]] = True
    support_ends = (held_sides == 1) & (angles > _LEAST_STRAIGHT) & (free_sides != 1) & (free_sides < 3)
    support_ends &= np.isin(
        np.arange(grid.node_count), grid.elements[fe_model.geometry.is_skin]
    )  # a web's hold ends too
    notches = sharp_inner_corners(fe_model) & without_core(fe_model)
    kinds = (
        (points, "under a point load or support", _SPREAD),
        (support_ends, "at the end of a line support", _SPREAD),
        (notches, "at a sharp inner corner", "Round the corner in the CAD to get the true peak."),
    )
    found = [Singularity(where, remedy, _around(fe_model, nodes)) for nodes, where, remedy in kinds if nodes.any()]
    # On a mesh so coarse that nothing else is left, the peak is all that there is to go by.
    return [] if near_any(found, len(grid.elements)).all() else found


def _around(fe_model: FEModel, nodes: Mask) -> Mask:
    for _ in range(_RINGS - 1):
        nodes = fe_model.grid.neighbours @ nodes
    return np.count_nonzero(nodes[fe_model.grid.elements], axis=1) > 0


def near_any(found: list[Singularity], element_count: int) -> Mask:
    return np.logical_or.reduce([np.zeros(element_count, dtype=bool), *(each.near for each in found)])


@dataclass(frozen=True, eq=False)
class SingularPeak:
    cause: Singularity
    element: int
    elsewhere: float  # the largest stress away from every singularity

    def warning(self, centres: Array) -> str:
        return (
            f"The stress peak at {place_of(centres[self.element], 4)} is only the singularity {self.cause.where}, and "
            f"depends on the mesh. Two elements away from such points the largest stress is {self.elsewhere:.4g}. "
            f"{self.cause.remedy}"
        )


def largest_regular(found: list[Singularity], stress: Array) -> float:
    """Returns the largest of the elements' stresses away from the singularities."""
    return float(stress[~near_any(found, len(stress))].max())


def singular_peak(found: list[Singularity], stress: Array) -> SingularPeak | None:
    """Returns the largest of the elements' stresses, if it lies at a singularity and stands out."""
    peak, elsewhere = int(np.argmax(stress)), largest_regular(found, stress)
    cause = next((each for each in found if each.near[peak]), None)
    return SingularPeak(cause, peak, elsewhere) if cause and stress[peak] >= _NOTABLE * elsewhere else None
