"""A sketch's periods, displacements and strain energies, with what its mesh misses of each bay's own."""

from collections.abc import Iterator

import numpy as np

from ribvault.arrays import Array
from ribvault.stiffeners.ribs.sketch.linearised import Linearised, chained
from ribvault.stiffeners.ribs.sketch.measures.shared import Measure, Members, worst_of_groups

_MEAN_SAG = 0.5  # of a clamped bay's greatest


def periods(members: Members) -> Iterator[Measure]:
    yield members.of_patches(chained(members.wall.period, **members.bay_sizes))
    of_modes = chained(lambda value: 2 * np.pi * np.sqrt(value), value=members.analysis.vibration())
    yield Measure(of_modes, fields=members.analysis.solution.vibration.shapes, is_of_modes=True)


def _sags(members: Members, case: int) -> Linearised:
    """Returns the deflection of each patch that the mesh misses."""

    def missed(thickness: Array, length: Array, width: Array) -> Array:
        return members.patches.unresolved(width) * members.wall.sag(thickness, length, width, members.pressures[case])

    return chained(missed, **members.sizes_in_bending)


def _distances(moves: Linearised) -> Linearised:
    sizes = np.maximum(np.linalg.norm(moves.values, axis=1), 1e-300)
    return Linearised(sizes, np.einsum("nx,nxv->nv", moves.values / sizes[:, None], moves.slopes))


def displacements(members: Members) -> Iterator[Measure]:
    """Yields the greatest in each zone."""
    canvas = members.canvas
    for case, state in enumerate(members.analysis.cases):
        at_corners = np.linalg.norm(state.displacements.values[canvas.grid.elements, :3], axis=2)
        elements = worst_of_groups(at_corners.max(axis=1), canvas.zones)
        nodes = canvas.grid.elements[elements, at_corners[elements].argmax(axis=1)]
        places = canvas.atlas.corners[elements].mean(axis=1)  # which are NaN where no rib may stand
        sags = _sags(members, case)[members.patches.nearest(np.nan_to_num(places))] * np.isfinite(places[:, 0])
        found = _distances(state.displacements[nodes, :3]) + sags
        yield Measure(found, case, elements, fields=members.own_field(case, len(nodes)))


def probe_displacements(members: Members, node: int) -> Iterator[Measure]:
    for case, state in enumerate(members.analysis.cases):
        yield Measure(_distances(state.displacements[[node], :3]), case, fields=members.own_field(case, 1))


def energies(members: Members, mixture: Array) -> Iterator[Measure]:
    """Yields each mixture of the cases' strain energies."""
    of_cases = []
    for case, state in enumerate(members.analysis.cases[: mixture.shape[1]]):
        in_bays = _sags(members, case) * members.patches.areas * (_MEAN_SAG * np.abs(members.pressures[case]) / 2)
        of_cases.append(state.energy + in_bays.total())
    found = Linearised.joined(of_cases)
    strongest = np.argmax(mixture * found.values, axis=1)
    yield Measure(found.mapped(mixture), fields=np.array([members.own_field(case, 1)[0] for case in strongest]))
