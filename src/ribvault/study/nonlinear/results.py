"""Reports what a nonlinear analysis found, as figures and warnings."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.nonlinear.path import Outcome
from ribvault.study.nonlinear.strength import Part

_LEAST_SHARE = 1e-3  # of the limit, that a structure counts as carrying
_TRACE = 0.05  # of the imperfection's amplitude
_TRACE_OF_SHAPE = 2e-3  # of the displacements at collapse


@dataclass(frozen=True, eq=False)
class Trial:
    """Holds the path of one load case with one imperfection."""

    imperfection: str
    outcome: Outcome
    collapse: float | None
    reached: float  # the load factor up to which it is known to stand
    factors: list[float]
    deflections: list[float]  # the largest displacement, at each factor
    stable: list[bool]
    first_yield: float | None = None
    first_instability: float | None = None  # a bifurcation or a small snap, after which it carried more

    @property
    def converged(self) -> bool:
        return self.outcome != Outcome.NOT_CONVERGED

    def figures(self) -> dict[str, Any]:
        return {
            "imperfection": self.imperfection,
            "outcome": str(self.outcome),
            "collapse": self.collapse,
            "reached": self.reached,
            "first_yield": self.first_yield,
            "first_instability": self.first_instability,
        }


@dataclass(frozen=True, eq=False)
class DesignLoadState:
    """Holds the stable equilibrium at the load factor 1."""

    displacements: Array  # (nodes, 6), from the imperfect shape
    max_displacement: float
    max_stress: float


@dataclass(frozen=True, eq=False)
class CaseResult:
    paths: list[Trial]
    worst: Trial
    linear_factor: float | None  # the lowest buckling factor of the perfect shape
    offsets: Array  # (nodes, 3): the worst imperfection
    shape: Array  # (nodes, 3): the worst path's displacements at collapse, or at its end
    branch: Array | None  # (nodes, 3), at most 1 long: the mode into which it buckles, if it ends in a bifurcation
    crest: Array  # (3,): the point that moves fastest there
    at_design_load: DesignLoadState | None
    keeps_symmetry: bool = True  # whether the worst imperfection and the branch do, about the model's planes
    solved_case: int = 0  # its index in the solution, which tells the position of a moving load
    harmful_offsets: list[Array] = field(default_factory=list)  # of the imperfections to try on a finer mesh
    mode: str | None = None  # of collapse, in words
    elastic_usages: dict[str, float] = field(default_factory=dict)  # of what cannot yield, at the worst path's end
    plastic_strains: Array | None = None  # (elements,) there, if any wall can yield
    parts: dict[str, Part] = field(default_factory=dict)  # likewise

    @property
    def collapse(self) -> float | None:
        return min((path.collapse for path in self.paths if path.collapse is not None), default=None)

    @property
    def first_yield(self) -> float | None:
        return min((path.first_yield for path in self.paths if path.first_yield is not None), default=None)

    @property
    def knockdown(self) -> float | None:
        """Returns the collapse factor over the linear one."""
        return None if self.collapse is None or not self.linear_factor else self.collapse / self.linear_factor

    @property
    def seeded_offsets(self) -> Array:
        """Adds a trace of the branch's mode, since a solver that does not look for bifurcations would pass it by."""
        offsets = self.offsets + bool(self.worst.first_instability) * _TRACE_OF_SHAPE * self.shape
        if self.branch is None:
            return offsets
        return offsets + _TRACE * np.linalg.norm(self.offsets, axis=1).max() * self.branch

    def figures(self, probes: dict[str, int]) -> dict[str, Any]:
        state, worst = self.at_design_load, self.worst
        return worst.figures() | {
            "collapse": self.collapse,
            "first_yield": self.first_yield,
            "mode": self.mode,
            "plastic_strain": None if self.plastic_strains is None else float(self.plastic_strains.max()),
            "parts": {name: part.figures() for name, part in self.parts.items()},
            "elastic_usages": self.elastic_usages,
            "amplitude": float(np.linalg.norm(self.offsets, axis=1).max()),
            "linear_buckling": self.linear_factor,
            "knockdown": self.knockdown,
            "max_displacement": state and state.max_displacement,
            "max_stress": state and state.max_stress,
            "probes": {name: state and state.displacements[node].tolist() for name, node in probes.items()},
            "path": {"factor": worst.factors, "deflection": worst.deflections, "stable": worst.stable},
            "trials": [path.figures() for path in self.paths],
        }

    def warning(self, case: str, limit: float | None) -> str | None:
        worst = self.worst
        subject = f'Load case "{case}"'
        if worst.imperfection != "none":
            subject += f' with the imperfection "{worst.imperfection}"'
        if not worst.converged:
            return (
                f"{subject} did not converge beyond the load factor {worst.reached:.4g}. That is not a collapse load, "
                "and nothing is known above it. Try smaller elements, or spread point loads and point supports."
            )
        if worst.collapse is None or worst.collapse >= min(1.0, limit or 1.0):
            return None
        if worst.collapse == 0:
            return f"{subject} collapses under its constant loads alone."
        text = f"{subject} collapses at {worst.collapse:.4g} times its load, at a {worst.outcome}."
        if worst.outcome == Outcome.BIFURCATION and worst.imperfection == "none" and self.plastic_strains is None:
            text += " Give nonlinear.imperfection to learn whether it carries more once it has buckled."
        if self.at_design_load:
            text += " Its figures at the full load are those after it has snapped through."
        return text

    def overstress_warning(self, case: str) -> str | None:
        over = [f"{name} ({usage:.0%})" for name, usage in self.elastic_usages.items() if usage > 1]
        if not over:
            return None
        return (
            f'At {self.worst.reached:.4g} times load case "{case}", these are stressed beyond their strength: '
            f"{', '.join(over)}. Beams, rods and laminates stay elastic, so the structure may fail earlier."
        )


@dataclass(frozen=True, eq=False)
class NonlinearResult:
    cases: dict[str, CaseResult]
    probes: dict[str, int]  # each probe's node
    limit: float | None  # the least collapse factor that the study allows

    @property
    def governing_case(self) -> str:
        return min(self.cases, key=lambda case: self.cases[case].worst.reached)

    @property
    def reached(self) -> float:
        """Returns the load factor up to which every case is known to stand."""
        return self.cases[self.governing_case].worst.reached

    @property
    def converged(self) -> bool:
        """Tells whether `reached` is a collapse factor or the path's end, and not merely where the solver gave up."""
        return self.cases[self.governing_case].worst.converged

    @property
    def yields(self) -> bool:
        """Tells whether any wall could yield."""
        return self.cases[self.governing_case].plastic_strains is not None

    @property
    def usage(self) -> float:
        """Returns the limit's usage. It is finite even for a collapse under no load, so that it can be stored."""
        return self.limit / max(self.reached, _LEAST_SHARE * self.limit) if self.limit else 0.0

    def figures(self) -> dict[str, Any]:
        return {name: case.figures(self.probes) for name, case in self.cases.items()}

    def limit_figures(self) -> dict[str, Any]:
        """With no collapse in sight, the value is the factor to which the paths were followed."""
        return {
            "limit": self.limit,
            "value": self.reached,
            "usage": self.usage,
            "holds": self.usage <= 1,
            "case": self.governing_case,
            "at": self.cases[self.governing_case].crest.tolist(),
        }

    def warnings(self) -> list[str]:
        found = [case.warning(name, self.limit) for name, case in self.cases.items()]
        return list(filter(None, found + [case.overstress_warning(name) for name, case in self.cases.items()]))
