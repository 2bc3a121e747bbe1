"""The cost of a design: its material, and the work of fitting and welding its ribs."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.study.config.goal_tables import Cost
from ribvault.study.formulation.responses import Response
from ribvault.study.model.geometry import RibWork
from ribvault.study.model.solution import Solution


@dataclass(frozen=True, eq=False)
class TotalCost(Response):
    prices: Cost
    work: RibWork
    mass_unit: float

    def parts(self, structure: Structure) -> dict[str, float]:
        """Returns the total and its parts. Beams and attached masses are not priced."""
        prices, work = self.prices, self.work
        parts = {
            "material": prices.per_mass * float(structure.mass @ structure.areas) / self.mass_unit,
            "length": prices.of_work(length=work.length(structure.nodes)),
            "pieces": prices.of_work(pieces=work.pieces),
            "joints": prices.of_work(joints=work.joints),
        }
        return {"total": sum(parts.values()), **parts}

    def values(self, solution: Solution) -> Array:
        return np.array([self.parts(solution.solved.structure)["total"]])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        structure, roots = into.structure, self.work.roots
        per_mass = weights[0] * self.prices.per_mass / self.mass_unit
        into.add_areas(per_mass * structure.mass)
        into.mass += per_mass * structure.areas
        spans = structure.nodes[roots[:, 1]] - structure.nodes[roots[:, 0]]
        pulls = weights[0] * self.prices.of_work(length=1.0) * spans / np.linalg.norm(spans, axis=1, keepdims=True)
        np.add.at(into.nodes, roots, np.stack([-pulls, pulls], axis=1))
