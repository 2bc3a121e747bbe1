"""The nonlinear analysis of one load case, as a piece of work that can be sent to another process."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.blocks.shell import blocks_of
from ribvault.fem.errors import AnalysisError
from ribvault.fem.jit.threads import serial_blas
from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.loads import Load
from ribvault.fem.nonlinear.blocks import present_nodes
from ribvault.fem.nonlinear.branching import softest_mode
from ribvault.fem.nonlinear.equilibrium import Equilibrium
from ribvault.fem.nonlinear.newton import Point, starting_point
from ribvault.fem.nonlinear.path import LoadPath, Outcome, PathFollower
from ribvault.fem.nonlinear.yielding import Yielding, YieldingWalls
from ribvault.fem.structure import Structure

OnStep = Callable[[float], None] | None

# A snap-through has one or two unstable modes. With more, the path is a tangle that no structure would follow.
_MOST_UNSTABLE = 4
_STEPS_PAST_PEAK, _STEPS_IN_SNAP = 4, 40  # attempts at an arc-length step after a collapse
_INSTABILITIES = Outcome.LIMIT_POINT, Outcome.BIFURCATION
_AT_THE_PEAK = 1.01  # a path that rises no more than this after a bifurcation was at its limit point


@dataclass(frozen=True, eq=False)
class NonlinearCase:
    structure: Structure
    pattern: Pattern
    free: Mask
    loads: Sequence[Load]
    yielding: Yielding | None = None
    large_deflection: bool = True

    @classmethod
    def of(cls, solved: Statics, case: int) -> "NonlinearCase":
        """Builds a case with the supports and loads of a linear analysis."""
        system = solved.systems[case]
        if system.free_motions:
            raise AnalysisError(
                "a nonlinear analysis needs a structure that is held, not inertia relief. Add supports, or leave out "
                "[nonlinear] and limits.collapse"
            )
        return cls(solved.structure, system.solver.pattern, system.solver.free, solved.cases[case])

    def with_imperfection(self, offsets: Array) -> "NonlinearCase":
        """Returns the case with its nodes moved by these offsets (nodes, 3), free of stress."""
        return replace(self, structure=replace(self.structure, nodes=self.structure.nodes + offsets))

    def equations(self) -> Equilibrium:
        equations = Equilibrium(self.structure, self.pattern, self.free, self.yielding, self.large_deflection)
        equations.load(self._constant_loads, self._scaled_loads)
        return equations

    def follow(
        self,
        target: float,
        expected: float = np.inf,
        on_step: OnStep = None,
        so_far: LoadPath | None = None,
        pauses: Callable[[], bool] = lambda: False,
    ) -> LoadPath:
        """Follows the path to the target factor or to collapse, or until it `pauses`. `so_far` is one that paused.

        `expected` is a rough collapse factor, such as the linear buckling factor. The first steps stay well below it.
        """
        with serial_blas():
            equations = self.equations()
            path = so_far or self._started(equations, min(target, expected), on_step)
            if path.goes_on(target):
                PathFollower(equations, path, on_step).to_collapse(target, pauses)
            return path

    def _started(self, equations: Equilibrium, scale: float, on_step: OnStep) -> LoadPath:
        """Returns the path at the factor 0, at which the constant loads act."""
        state = equations.at_rest()
        if self._constant_loads:
            equations.load([], self._constant_loads)
            preload = LoadPath(_required(starting_point(equations, state)), scale=1.0)
            PathFollower(equations, preload, on_step and (lambda _: on_step(0.0))).to_collapse(1.0)
            state = replace(preload.last.state, factor=0.0)
            if preload.outcome != Outcome.REACHED:
                return _failed_under_constant_loads(preload)
            equations.load(self._constant_loads, self._scaled_loads)
            if state.plastic:  # the scaled loads may unload what has yielded, so they start with the elastic wall
                state = equations.advanced(state, np.zeros(self.free.size), 0.0)
        return LoadPath(_required(starting_point(equations, state)), scale)

    def follow_past_peak(self, path: LoadPath, target: float, on_step: OnStep = None) -> None:
        """Takes a few steps beyond a collapse, which show how steeply the load falls."""
        if path.collapse and path.outcome in _INSTABILITIES:
            with serial_blas():
                PathFollower(self.equations(), path, on_step).beyond_collapse(target, _STEPS_PAST_PEAK, _MOST_UNSTABLE)
            # Yielding may gather in any one of several like places, so the peak comes with bifurcations.
            if self.yielding and path.direction < 0 and max(path.factors) <= _AT_THE_PEAK * path.collapse:
                path.outcome = Outcome.LIMIT_POINT

    def follow_snap_through(self, path: LoadPath, target: float, on_step: OnStep = None) -> None:
        """Follows the path beyond a collapse, to a stable state at this factor if there is one in reach."""
        if path.collapse and path.outcome in _INSTABILITIES:
            with serial_blas():
                follower = PathFollower(self.equations(), path, on_step)
                follower.beyond_collapse(target, _STEPS_IN_SNAP, _MOST_UNSTABLE)
                if path.outcome == Outcome.LIMIT_POINT:  # at a bifurcation nothing would push it off its branch
                    follower.through_snaps(target)

    def softest_mode(self, point: Point) -> Array:
        """Returns the mode (nodes, 3), at most 1 long, along which a branch would leave the path at a bifurcation."""
        with serial_blas():
            equations = self.equations()
            mode = softest_mode(equations, point)
            moves = equations.increments(point.state, mode)[:, :3] * present_nodes(self.structure)[:, None]
        return moves / np.linalg.norm(moves, axis=1).max()

    def deformations(self, point: Point) -> list[Array]:
        return self.equations().deformations(point.state.configuration, point.factor)

    def stresses(self, point: Point) -> list[Array]:
        """Returns the greatest von Mises stress in each element of each block."""
        pairs = zip(blocks_of(self.structure), self.deformations(point))
        stresses = [block.stresses(self.structure, own).max(axis=1, initial=0.0) for block, own in pairs]
        if self.yielding and point.state.plastic:
            stresses[0] = self._walls.stresses(point.state.plastic)
        return stresses

    def section_usages(self, point: Point) -> Array:
        """Returns how much of each element's wall is used up by yielding."""
        assert point.state.plastic
        return self._walls.section_usages(point.state.plastic)

    def largest_stress(self, point: Point) -> float:
        return float(max(own.max(initial=0.0) for own in self.stresses(point)))

    @cached_property
    def _walls(self) -> YieldingWalls:
        assert self.yielding
        return YieldingWalls(self.structure, self.yielding)

    @property
    def _constant_loads(self) -> list[Load]:
        return [load for load in self.loads if load.constant]

    @property
    def _scaled_loads(self) -> list[Load]:
        return [load for load in self.loads if not load.constant]


def _required(point: Point | None) -> Point:
    if point is None:
        raise AnalysisError("the stiffness of the imperfect shape is singular. Lower nonlinear.imperfection")
    return point


def _failed_under_constant_loads(preload: LoadPath) -> LoadPath:
    collapse = None if preload.collapse is None else 0.0
    deflections = preload.deflections[-1:]
    path = LoadPath(
        preload.last, 1.0, preload.outcome, collapse, factors=[0.0], deflections=deflections, stable=[False]
    )
    return replace(path, first_yield=None if preload.first_yield is None else 0.0)
