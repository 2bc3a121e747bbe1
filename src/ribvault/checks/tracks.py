"""Follows one figure through the refinement of a mesh, and tells where it needs smaller elements."""

from dataclasses import dataclass, field, replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.extrapolation import LEAST_COVERAGE, MeshSequence
from ribvault.checks.mesh_error import ErrorIndicator
from ribvault.fem.analysis.stress import StressRecovery
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.formulation.local_mesh.splitting import Splitting
from ribvault.study.formulation.plates import longest_sides
from ribvault.study.formulation.structural_stress import near_details

TOLERANCE = 0.03  # the estimated error above which a mesh is refined again. Extrapolation removes most of what is left

_BULK = 0.9  # the share of a field's error that a refinement takes on
_RIVAL = 0.95  # of the peak: a mode that may reach this is refined along with the lowest
_GAIN = 4.0  # by which halving the elements divides an estimated error, at most
_HOT = 0.8  # of the peak: a stress above this is refined along with it
_HOT_AT_DETAIL = 0.6  # the same at a structural detail, whose stress a coarse mesh underrates far more
_SMALLEST_ELEMENT = 1.5  # thicknesses; a shell model says nothing of stress on a smaller scale


@dataclass(frozen=True, eq=False)
class Request:
    """Says where a figure needs smaller elements."""

    urgency: Array  # (elements,) 0 where it needs none
    errors: list[Array] = field(default_factory=list)  # of each field that matters: its share in each element

    def coverage(self, splitting: Splitting) -> float:
        return min((float(own @ splitting.shares) for own in self.errors), default=1.0)


@dataclass(frozen=True, eq=False)
class Track:
    """Follows a figure of the whole structure, such as a deflection or a buckling factor, as a limit's usage."""

    limit: Constraint
    sequence: MeshSequence
    case: int | None
    point: Array | None

    @classmethod
    def start(cls, limit: Constraint, state: AnalysedDesign) -> "Track":
        return cls(limit, MeshSequence((limit.usage(state.solution),)), *limit.response.place(state.solution))

    def after(self, limit: Constraint, state: AnalysedDesign, coverage: float) -> "Track":
        """Returns the track with the next mesh. `limit` is the same limit, on that mesh."""
        sequence = self.sequence.then(limit.usage(state.solution), coverage)
        return Track(limit, sequence, *limit.response.place(state.solution))

    @property
    def finest(self) -> float:
        return self.sequence.finest

    @property
    def converged(self) -> float:
        return self.sequence.converged

    @property
    def usage(self) -> float:
        """Returns the usage by which the limit is judged."""
        return max(self.finest, self.converged)

    @property
    def error(self) -> float | None:
        """Returns the estimated error of the finest mesh, as a share; None if the meshes have not shown it."""
        is_known = len(self.sequence.values) > 1 and self.sequence.coverage >= LEAST_COVERAGE
        return self.sequence.error if is_known else None

    @property
    def needs_modes(self) -> bool:
        return self.limit.kind in ("buckling", "frequency")

    def request(self, state: AnalysedDesign) -> Request | None:
        """Returns None if the figure has converged. `state` is the last mesh of the sequence."""
        is_settled = self.error is not None and self.error <= TOLERANCE
        if is_settled and not self.needs_modes:
            return None
        indicator = ErrorIndicator(state)
        if self.needs_modes:
            fields = self._doubtful_modes(state, indicator, is_settled)
        else:
            fields = [indicator.of(stresses) for stresses in state.solution.stresses]
        # The energy counts too, since a strip one element wide shows no jumps across it.
        shares = [(_shares(errors) + _shares(energies)) / 2 for errors, energies in fields if energies.any()]
        return Request(np.max([_bulk(own) for own in shares], axis=0), shares) if shares else None

    def _doubtful_modes(
        self, state: AnalysedDesign, indicator: ErrorIndicator, is_settled: bool
    ) -> list[tuple[Array, Array]]:
        """Returns the errors and the energies of the modes that need smaller elements.

        The lowest mode may have converged while a narrower bay, with fewer elements to a buckle, is truly weaker.
        """
        modes, seen = self._modes(state, indicator), 0.0
        if state.coarser:
            # If a mode that is resolved as poorly was near the limit before, the sequence has measured that error.
            before = self._modes(state.coarser, ErrorIndicator(state.coarser))
            seen = max((doubt for usage, doubt, _ in before if usage >= _RIVAL * self.finest), default=0.0) / _GAIN
        rivals = [fields for usage, doubt, fields in modes if usage * (1 + doubt) >= _RIVAL * self.finest]
        is_hidden = any(usage * (1 + doubt - seen) > (1 + TOLERANCE) * self.usage for usage, doubt, _ in modes)
        # Once the rivals have been refined too, the sequence is a better guide than these rough estimates.
        is_hidden &= len(self.sequence.values) < 3
        return rivals if is_hidden or not is_settled else []

    def _modes(
        self, state: AnalysedDesign, indicator: ErrorIndicator
    ) -> list[tuple[float, float, tuple[Array, Array]]]:
        """Returns each mode's usage, the estimated error of that as a share, and its elements' errors and energies."""
        solution, found = state.solution, []
        usages = np.atleast_2d(self.limit.response.values(solution)) / self.limit.peak
        families = solution.buckling if self.limit.kind == "buckling" else [solution.vibration]
        per_energy = 1.0 if self.limit.kind == "buckling" else 0.5  # a period goes with the root of a flexibility
        for modes, own in zip(families, usages):
            for shape, usage in zip(modes.shapes[own[: len(modes.shapes)] > 0], own[own > 0]):
                errors, energies = indicator.of(StressRecovery(state.structure, shape))
                found.append((usage, per_energy * errors.sum() / max(energies.sum(), 1e-300), (errors, energies)))
        return found


@dataclass(frozen=True, eq=False)
class StressTrack(Track):
    """Each element keeps the stress from the last mesh that halved it, so the transitions' poor shapes do not count.

    The sequence is of the peak outside the frozen elements: those where smaller elements would tell nothing true.
    """

    usages: Array  # (cases, elements)
    frozen: Mask  # (elements,)

    @classmethod
    def of(cls, limit: Constraint, state: AnalysedDesign, frozen: Mask, earlier: Array | None) -> "StressTrack":
        """`earlier` has for each element the usage of its parent in the mesh before, if there was one."""
        usages = limit.response.values(state.solution).max(axis=2) / limit.peak
        fields = [usages.max(axis=0)] if earlier is None else [earlier, usages.max(axis=0)]
        sequence = MeshSequence(tuple(float(own[~frozen].max(initial=0.0)) for own in fields))
        return cls(limit, sequence, *_place(usages, state), usages, frozen)

    def after_splitting(self, limit: Constraint, state: AnalysedDesign, splitting: Splitting) -> "StressTrack":
        parents, frozen = splitting.parents, self.frozen[splitting.parents]
        is_new = (splitting.shares[parents] == 1) & ~frozen
        measured = limit.response.values(state.solution).max(axis=2) / limit.peak
        usages = np.where(is_new, measured, self.usages[:, parents])
        before, now = (own.max(axis=0) * ~frozen for own in (self.usages[:, parents], usages))
        if is_new[np.argmax(now)]:
            sequence = self.sequence.then(float(now.max()))
        elif now.max() < before.max():  # the peak was the mesh's, and the next highest has taken its place
            sequence = MeshSequence((float(now.max()),) * 2)
        else:
            sequence = self.sequence
        case, point = _place(usages, state)
        return replace(self, limit=limit, sequence=sequence, case=case, point=point, usages=usages, frozen=frozen)

    @property
    def finest(self) -> float:
        return float(self.usages.max())

    @property
    def converged(self) -> float:
        return max(self.sequence.converged, float(self.usages[:, self.frozen].max(initial=0.0)))

    @property
    def by_element(self) -> Array:
        """Returns the usage in each solved case and element, with the estimated error of the peak added."""
        growth = self.sequence.safe / self.sequence.finest if self.sequence.finest else 1.0
        return self.usages * np.where(self.frozen, 1.0, growth)

    @property
    def error(self) -> float | None:
        return None if self.sequence.safe < self.finest else super().error

    def request(self, state: AnalysedDesign) -> Request | None:
        if not self.finest:
            return None
        # Where a limit is broken, the places that would break it next must be known too.
        reference = np.clip(1.0, self.finest / 2, self.finest) if is_limit(self.limit) else self.finest
        shares = self.usages.max(axis=0) / reference
        is_hot = (shares > _HOT_AT_DETAIL) & near_details(state.details, state.structure, state.thickness)
        if self.sequence.error > TOLERANCE:
            is_hot |= shares > _HOT
        is_hot &= ~self.frozen & (longest_sides(state.structure.corners) > _SMALLEST_ELEMENT * state.thickness)
        return Request(shares * is_hot) if is_hot.any() else None


def is_limit(tracked: Constraint) -> bool:
    """A limit's key is that of the study file, and a mere figure's is a single word."""
    return "." in tracked.key


def _place(usages: Array, state: AnalysedDesign) -> tuple[int, Array]:
    case, element = np.unravel_index(np.argmax(usages), usages.shape)
    return int(case), state.structure.centres[element]


def _shares(values: Array) -> Array:
    return values / max(values.sum(), 1e-300)


def _bulk(shares: Array) -> Array:
    """Returns the urgency of the fewest elements that have the bulk of an error (Dörfler's marking)."""
    order = np.argsort(-shares)
    before = np.empty(len(shares))
    before[order] = np.cumsum(shares[order]) - shares[order]
    return np.maximum(1 - before / (_BULK * shares.sum()), 0.0)
