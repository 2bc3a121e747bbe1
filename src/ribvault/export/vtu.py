"""Writes result.vtu."""

import re
from pathlib import Path

import meshio
import numpy as np

from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.section_forces import section_results
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.running.outcome import Outcome

Fields = dict[str, np.ndarray]


def write_vtu(path: Path, outcome: Outcome) -> None:
    """Beams and rods are lines after the shell's cells. They have `von_mises`, and zeros for the other fields."""
    state = outcome.delivered
    structure, grid = state.structure, state.structure.grid
    on_cells = {
        "density": outcome.grey,
        "stiffened": (state.density == 1).astype(np.int32),
        "thickness": state.thickness,
        "face": np.array(state.fe_model.geometry.face_numbers, dtype=np.int64)[state.fe_model.mesh.face],
    }
    on_points = _modes(state)
    stresses = [_stresses(state, index) for index in range(len(state.displacements))]
    on_cells["von_mises"] = np.max(stresses, axis=0)
    for index, case in enumerate(state.displacements):
        of_nodes, of_cells = _nodal_results(state, index), _section_fields(state, index)
        if case == state.governing_case:
            on_points, on_cells = on_points | of_nodes, on_cells | of_cells
        if len(state.displacements) > 1:
            # meshio does not escape names; the number keeps them distinct.
            suffix = f"{index + 1}_{re.sub(r'[^A-Za-z0-9_-]', '_', case)}"
            on_points |= {f"{name}_{suffix}": values for name, values in of_nodes.items()}
            on_cells |= {
                f"{name}_{suffix}": values for name, values in (of_cells | {"von_mises": stresses[index]}).items()
            }

    lines = [part.elements for part in structure.parts if isinstance(part, Beams | Rods)]
    blocks = {
        "quad": grid.elements[: grid.quadrilaterals],
        "triangle": grid.elements[grid.quadrilaterals :, :3],
        "line": np.vstack([np.zeros((0, 2), dtype=int), *lines]),
    }
    cells = [(kind, nodes) for kind, nodes in blocks.items() if len(nodes)]
    ends = np.cumsum([len(nodes) for _, nodes in cells])
    cell_data = {name: np.split(_padded(values, ends[-1]), ends[:-1]) for name, values in on_cells.items()}
    meshio.Mesh(structure.nodes, cells, on_points, cell_data).write(path, file_format="vtu")


def _padded(values: np.ndarray, count: int) -> np.ndarray:
    return np.concatenate([values, np.zeros((count - len(values), *values.shape[1:]), dtype=values.dtype)])


def _stresses(state: AnalysedDesign, case: int) -> np.ndarray:
    """Returns the von Mises stress in the shell's elements, and then in the members'."""
    of_members = [
        block.stresses(state.structure, deformation).max(axis=1)
        for block, deformation in state.solved.deformations[case]
        if isinstance(block, Beams | Rods)
    ]
    return np.concatenate([state.stress[case], *of_members])


def _nodal_results(state: AnalysedDesign, case: int) -> Fields:
    displacements = state.solved.displacements[case]
    return {
        "displacement": displacements[:, :3],
        "rotation": displacements[:, 3:],
        "reaction": state.solved.reactions[case, :, :3],
    }


def _section_fields(state: AnalysedDesign, case: int) -> Fields:
    results = section_results(state.solution, state.wall, case)
    fields = {
        "axis_1": results.axes[:, 0],
        "membrane_forces": results.membrane_forces,
        "moments": results.moments,
        "shear_forces": results.shear_forces,
    }
    for level, face in enumerate(("bottom", "top")):
        fields[f"principal_stresses_{face}"] = results.principal_stresses[:, level]
        fields[f"principal_direction_{face}"] = results.principal_directions[:, level, 0]
    return {name: values.astype(np.float32) for name, values in fields.items()}


def _modes(state: AnalysedDesign) -> Fields:
    shapes = {
        "vibration": list(state.vibration.shapes) if state.vibration else [],
        "buckling": [shape for _, _, shape in state.buckling_modes()],
    }
    return {
        f"{kind}_mode_{number}": shape[:, :3] / (np.abs(shape[:, :3]).max() or 1.0)
        for kind, own in shapes.items()
        for number, shape in enumerate(own, 1)
    }
