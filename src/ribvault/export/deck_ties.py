"""Writes couplings, skew supports, springs and masses as linear equations, which CalculiX and Abaqus take alike.

A spring or a mass matrix is a sum of squares of linear forms in its nodes' DOFs. Each form is given to a dummy node,
whose x is that form, and which carries a unit spring or a unit mass.
"""

from collections.abc import Iterator

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.export.deck_model import DeckModel
from ribvault.export.inp_format import row
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.part import Part
from ribvault.fem.dofs import Transformation

Form = tuple[Indices, Array]  # DOFs, as 6 node + component, and their coefficients
Term = tuple[int, int, float]  # a node and a direction, as the deck numbers them, and a coefficient

_NEGLIGIBLE = 1e-12


def equation(terms: list[Term]) -> str:
    """Writes terms that sum to zero. The first is the dependent one."""
    terms = [term for term in terms if term[2]]
    lines = (", ".join(row(*term) for term in terms[first : first + 3]) for first in range(0, len(terms), 3))
    return "\n".join([str(len(terms)), *lines])


def dependent_dofs(transformation: Transformation) -> Iterator[tuple[int, Form]]:
    """Lists the rows of u = T q that are more than u = q: each global DOF, and its form in the independent ones."""
    if transformation.dofs.is_identity:
        return
    follows, matrix = transformation.dependent.copy(), transformation.matrix
    follows[transformation.dofs.axes.nodes] = True
    for dof in np.flatnonzero(follows).tolist():
        own = slice(matrix.indptr[dof], matrix.indptr[dof + 1])
        kept = np.abs(matrix.data[own]) > 1e-14 * np.abs(matrix.data[own]).max(initial=0.0)
        yield dof, (matrix.indices[own][kept], matrix.data[own][kept])


def _squares(elements: Indices, matrices: Array) -> Iterator[Form]:
    """Each matrix is scaled to a unit diagonal first, since its rotations and translations differ in unit."""
    scales = np.sqrt(np.einsum("eii->ei", matrices))
    inverse = np.divide(1, scales, out=np.zeros(scales.shape), where=scales > 0)
    values, vectors = np.linalg.eigh(matrices * inverse[:, :, None] * inverse[:, None, :])
    dofs = (6 * elements[..., None] + np.arange(6)).reshape(len(elements), -1)
    for element, mode in np.argwhere(values > _NEGLIGIBLE):
        vector = vectors[element, :, mode]
        kept = np.abs(vector) > _NEGLIGIBLE
        yield dofs[element, kept], (np.sqrt(values[element, mode]) * vector * scales[element])[kept]


def spring_and_mass_forms(model: DeckModel) -> tuple[list[Form], list[Form]]:
    """Returns the forms of every part but the beams and rods, which are elements in their own right."""
    springs: list[Form] = []
    masses: list[Form] = []
    for part in model.structure.parts:
        assert isinstance(part, Part)
        if not isinstance(part, Beams | Rods):
            springs += _squares(part.elements, part.element_stiffness(part.gather(model.nodes)))
            masses += _squares(part.elements, part.element_mass(part.gather(model.nodes)))
    return springs, masses
