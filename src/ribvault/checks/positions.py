"""Reports the positions at which moving loads govern, and takes the worst of them under each case's own name."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.messages import place_of
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.moving.loads import footprints_in
from ribvault.study.model.solution import Solution


def middles_of(solution: Solution, case: int) -> list[Array]:
    """Returns the middle of each footprint in a solved case."""
    structure = solution.solved.structure
    size = np.ptp(structure.nodes, axis=0).max()
    digits = 4 - int(np.floor(np.log10(size)))
    return [each.middle(structure).round(digits) + 0.0 for each in footprints_in(solution.solved.cases[case])]


def solved_names(fe_model: FEModel, solution: Solution) -> list[str]:
    """Returns a name for each solved case: the study's, followed by the position if a load moves."""
    cases, names = list(fe_model.conditions.cases), list[str]()
    for index, origin in enumerate(solution.origins):
        name = cases[origin]
        if middles := middles_of(solution, index):
            name += " at " + " and ".join(map(place_of, middles))
            while name in names or name in cases:
                name += "'"
        names.append(name)
    return names


def worst_by_case(fe_model: FEModel, solution: Solution, vectors: Array) -> dict[str, list[float]]:
    """Returns each case's vector (6,) at the position where its first three components are longest."""
    lengths = _lengths(vectors)
    return {
        case: vectors[np.argmax(np.where(solution.origins == index, lengths, -1.0))].tolist()
        for index, case in enumerate(fe_model.conditions.cases)
    }


def position_figures(
    fe_model: FEModel, solution: Solution, peaks: dict[str, Array], reactions: Array
) -> dict[str, list[dict[str, Any]]]:
    """Lists the positions of each case with a moving load. `peaks` has figures with a value for each solved case."""
    names, solved, probes = solved_names(fe_model, solution), solution.solved, fe_model.conditions.probes
    sizes = peaks | {f"probes.{name}": _lengths(solved.displacements[:, node]) for name, node in probes.items()}
    sizes |= {f"supports.{name}": _lengths(own) for name, own in fe_model.support_reactions(solved).items()}
    if solution.buckling_count:
        sizes["buckling_factors"] = np.array([modes.values.max(initial=0.0) for modes in solution.buckling])

    def entries(own: list[int]) -> Iterator[dict[str, Any]]:
        worst = {key: own[np.argmax(values[own])] for key, values in sizes.items() if values[own].any()}
        for index in own:
            yield {
                "name": names[index],
                "at": [middle.tolist() for middle in middles_of(solution, index)],
                "governs": [key for key, case in worst.items() if case == index],
                **{key: float(values[index]) for key, values in peaks.items()},
                "probes": {name: solved.displacements[index, node].tolist() for name, node in probes.items()},
                "reactions": reactions[index].tolist(),
            }

    return {
        case: list(entries(np.flatnonzero(solution.origins == index).tolist()))
        for index, case in enumerate(fe_model.conditions.cases)
        if middles_of(solution, index)
    }


def _lengths(vectors: Array) -> Array:
    return np.linalg.norm(vectors[:, :3], axis=1)
