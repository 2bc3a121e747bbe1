"""Decides for each face between a grid and a free mesh, so that all agree on their joints, and retries what fails."""

from contextlib import suppress

from ribvault.cad.errors import CadError
from ribvault.cad.geometry.folds import find_fold
from ribvault.cad.geometry.measure import inner_point
from ribvault.cad.geometry.model import Model
from ribvault.cad.kernel_process import KernelTimeout
from ribvault.cad.mesh.checks import FoldedMeshError
from ribvault.cad.mesh.constraints import FaceRequest
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.mesh.edge_seeds import EdgeSeeds, Spacing
from ribvault.cad.mesh.free.unstructured import FreeFace
from ribvault.cad.mesh.merge_nodes import NodeMerger
from ribvault.cad.mesh.narrow_faces import paving_size
from ribvault.cad.mesh.structured import GridFace, MisfitError
from ribvault.cad.messages import place_of
from ribvault.cad.topology.edges import Topology

# Tried until a free mesh is sound: the factor on the size, and whether gmsh is to be cautious.
ATTEMPTS = ((1.0, False), (0.9, False), (1.0, True), (0.7, True), (0.5, True))
# Where the chords of two lines cross, their nodes are doubled, at most this often.
MAX_DOUBLINGS = 8
# More nodes part lines that only pass close by each other. Lines that truly cross get ever more tangles instead.
MAX_TANGLES = 400

Faults = dict[int, FoldedMeshError]  # by the index of the face


class UnmeshableFaceError(CadError):
    """Every attempt to mesh a face has failed."""

    def __init__(self, message: str, number: int = 0) -> None:
        super().__init__(message)
        self.number = number  # the face's, as users know it


class Plan:
    def __init__(self, model: Model, layout: Topology, requests: list[FaceRequest], sizes: list[float]) -> None:
        self.model, self.layout, self.requests, self.sizes = model, layout, requests, sizes
        self.grids: dict[int, GridFace] = {}
        self.free: dict[int, FreeFace] = {}
        self.attempts = [0] * len(requests)
        for index, request in enumerate(requests):
            with suppress(MisfitError):
                self.grids[index] = GridFace(request, sizes[index])

    def mesh(self) -> Mesh:
        """Meshes the faces in rounds. Each round that fails gives up a grid or uses up an attempt, so this ends."""
        while True:
            spacing = self._spacing()
            faults = self._untangle(spacing)
            drafts = {index: face.draft(spacing) for index, face in self.grids.items()}
            for index in sorted(self.free.keys() - faults.keys()):
                try:
                    drafts[index] = self.free[index].draft(spacing)
                except FoldedMeshError as error:
                    faults[index] = error
                except KernelTimeout as error:
                    raise self._too_slow(index, error) from error
            if not faults:
                merger = NodeMerger(self.model.faces, [drafts[index] for index in sorted(drafts)], self.layout)
                if not (faults := merger.faults):
                    return merger.mesh()
            for index, fault in faults.items():
                self._fall_back(index, fault)

    def _fall_back(self, index: int, fault: FoldedMeshError) -> None:
        if self.grids.pop(index, None):
            return
        del self.free[index]
        self.attempts[index] += 1
        if self.attempts[index] == len(ATTEMPTS):
            raise self._refusal(index, fault) from fault

    def _refusal(self, index: int, fault: Exception) -> UnmeshableFaceError:
        number, advice = self.model.numbers[index], "check the face there in the CAD system"
        if fold := find_fold(self.model.faces[index].surface):
            cause = fold.describe()
        else:
            cause = f"{fault} Try a smaller mesh.size or another geometry.tolerance, and {advice}."
        return UnmeshableFaceError(f"Face {number} cannot be meshed. {cause}", number)

    def _too_slow(self, index: int, error: KernelTimeout) -> CadError:
        """Returns the error for a timeout. Another attempt would make the mesh depend on the machine's speed."""
        place = place_of(inner_point(self.model.faces[index]))
        return CadError(
            f"Face {self.model.numbers[index]}, near {place}, cannot be meshed: gmsh {error}. Try another mesh.size, "
            "leave the face out with geometry.faces, or check it in the CAD system for slivers and twists."
        )

    def _spacing(self) -> Spacing:
        """Gives up grids until the rest fit their neighbours."""
        while True:
            stops = self._free_stops()
            misfits = self._spread(stops)
            if not misfits:
                sizes = [(self.free.get(index) or self.grids[index]).size for index in range(len(self.sizes))]
                spacing = Spacing(stops, sizes, set(self.free), [request.refinements for request in self.requests])
                for index, grid in self.grids.items():
                    try:
                        grid.tie(spacing)
                    except MisfitError:
                        misfits.add(index)
                if not misfits:
                    return spacing
            for index in misfits:
                del self.grids[index]

    def _free_stops(self) -> EdgeSeeds:
        stops = EdgeSeeds(self.layout)
        for face in self.free.values():
            face.share_stops(stops)
        for index, request in enumerate(self.requests):
            if index not in self.grids and index not in self.free:
                factor, cautious = ATTEMPTS[self.attempts[index]]
                size = factor * min(self.sizes[index], self.layout.size / 3)
                try:
                    self.free[index] = FreeFace(request, paving_size(request, size), cautious, stops)
                except FoldedMeshError as fault:  # no smaller size gives the face a chart
                    raise self._refusal(index, fault) from fault
                self.free[index].share_stops(stops)
        return stops

    def _spread(self, stops: EdgeSeeds) -> set[int]:
        """Carries grid lines on from face to face. Returns the grids that cannot take theirs."""
        for grid in self.grids.values():
            grid.reset()
        misfits, waiting = set(), dict.fromkeys(self.grids)
        while waiting:
            index = next(iter(waiting))
            del waiting[index]
            try:
                changed = self.grids[index].share_stops(stops)
            except MisfitError:
                misfits.add(index)
                continue
            neighbours = (other.face for side in changed for other in self.layout.edges[side.edge - 1])
            waiting |= dict.fromkeys(face for face in neighbours if face in self.grids and face not in misfits)
        return misfits

    def _untangle(self, spacing: Spacing) -> Faults:
        for _ in range(MAX_DOUBLINGS):
            tangles = {index: found for index, face in self.free.items() if (found := face.tangles(spacing))}
            if not tangles or max(len(places) for found in tangles.values() for places in found.values()) > MAX_TANGLES:
                break
            spacing.double(stretch for found in tangles.values() for stretch in found)
        return {
            index: FoldedMeshError(
                f"Its boundary crosses or touches itself near {place_of(next(iter(found.values()))[0])}."
            )
            for index, found in tangles.items()
        }
