"""The shape variables move a field's control points, except in ways that would move a supported point."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh
from ribvault.optim.core.evaluation import Memory
from ribvault.optim.subproblems.quadratic import minimise_in_box
from ribvault.study.config.design_tables import Shape
from ribvault.study.design.base import Design, VariableBlock
from ribvault.study.design.ffd import FFDField
from ribvault.study.design.fields import Field, NetField
from ribvault.study.design.schedule import Stage
from ribvault.study.design.symmetry import Symmetry
from ribvault.study.errors import SettingError
from ribvault.study.model.fe_model import FEModel

BULGE = 0.05  # of the extent: the first move of a flat plate
_MOVE = 0.1  # of the extent: the longest step
_RANDOM_START = 0.25  # of the extent
_FLAT = 0.01  # of the wall's thickness: how far a plane's nodes may lie off it
_NEGLIGIBLE = 1e-6  # a control point's influence on a node
_MOST_CONTROL_POINTS = 1500  # a default field with more is not made finer
# Factors on the default counts of control points, which are tried in turn.
_FINENESSES = (1.0, 1.5, 2.25, 3.4, 5.0)


class ShapeVariables(VariableBlock):
    """nodes = start + sum over the field's terms of basis @ moves @ turn, with moves = to_moves @ x.

    `moves` is (control points, 3). Supports and symmetry tie some control points to others. `dependent_points` has a
    row like those of `to_moves` for each that could then leave the bounds.
    """

    moves_nodes = True

    def __init__(
        self, settings: Shape, field: Field, fe_model: FEModel, to_moves: sparse.csr_array, dependent_points: Array
    ) -> None:
        self.settings, self.field, self.start_nodes = settings, field, fe_model.mesh.nodes
        self._to_moves, self.dependent_points = to_moves, dependent_points
        self.lower, self.upper = (np.full(to_moves.shape[1], float(bound)) for bound in settings.bounds)
        self.extent = min(float(np.ptp(settings.bounds)), fe_model.geometry.size)  # of a sensible move
        self.flat_normal = _flat_normal(fe_model)
        for matrix in (to_moves, *(basis for basis, _ in field.terms)):
            matrix.sum_duplicates()  # SciPy sorts when it sees fit, and a resumed run must sum in the same order

    @property
    def record(self) -> Memory:
        """Returns the variables' definition for the checkpoint, as another machine or release might choose others."""
        matrices = {"moves": self._to_moves, "followers": sparse.csr_array(self.dependent_points)}
        parts = ("data", "indices", "indptr", "shape")
        return self.field.record | {
            f"{name}_{part}": np.asarray(getattr(matrix, part)) for name, matrix in matrices.items() for part in parts
        }

    @property
    def reach(self) -> Array:
        return np.full(self.count, self.extent)

    @property
    def first_step(self) -> float:  # type: ignore[override]
        """A step longer than a flat plate's first bulge could turn it inside out."""
        return self.extent * (_MOVE if self.flat_normal is None else BULGE / 3)

    def move(self, stage: Stage) -> Array:
        return _MOVE * self.reach

    def start(self, stage: Stage) -> Array:
        return np.zeros(self.count)

    def random_start(self, stage: Stage, random: np.random.Generator) -> Array:
        return _RANDOM_START * random.uniform(*np.clip([self.lower, self.upper], -self.extent, self.extent))

    def apply(self, x: Array, stage: Stage, design: Design) -> Design:
        return replace(design, nodes=self.nodes(x))

    def pullback(self, x: Array, stage: Stage, design: Design, derivative: Design) -> tuple[Array, Design]:
        return self.gradient(derivative.nodes), derivative

    def on(self, mesh: Mesh, x: Array) -> "ShapeVariables":
        """Returns the same variables for another mesh of the same surface, to go on from the design x."""
        other = copy(self)
        other.field, other.start_nodes = copy(self.field), mesh.nodes
        other.field.terms = self.field.terms_on(mesh)
        for basis, _ in other.field.terms:
            basis.sum_duplicates()
        other.flat_normal = None if x.any() else self.flat_normal
        return other

    def mobile_nodes(self) -> Mask:
        """Returns the nodes that some variable moves by a fair share of its own move."""
        trials = np.random.default_rng(0).choice([-1.0, 1.0], (8, self.count))
        return np.max([np.abs(self.nodes(x) - self.start_nodes).max(axis=1) for x in trials], axis=0) > 0.1

    def moves(self, x: Array) -> Array:
        return (self._to_moves @ x).reshape(-1, 3)

    def nodes(self, x: Array) -> Array:
        return self.start_nodes + sum(basis @ (self.moves(x) @ turn) for basis, turn in self.field.terms)

    def gradient(self, for_nodes: Array) -> Array:
        return self._to_moves.T @ np.ravel(sum(basis.T @ for_nodes @ turn.T for basis, turn in self.field.terms))

    def effect_along(self, axis: int) -> sparse.csr_array:
        """Returns how far each variable moves each node along a global axis, as (nodes, variables)."""
        effect = sum(sparse.kron(basis, turn.T[axis : axis + 1]) for basis, turn in self.field.terms)
        return sparse.csr_array(effect @ self._to_moves)

    def overshoots(self, x: Array) -> tuple[Array, Array]:
        """Returns values that are above 1 where a dependent control point is past a bound, and their gradients."""
        low, high = self.settings.bounds
        rows = np.vstack([self.dependent_points, -self.dependent_points]) / (high - low)
        values = np.exp(rows @ x - np.repeat([high, -low], len(self.dependent_points)) / (high - low))
        return values, values[:, None] * rows

    def fitted(self, displacements: Array) -> Array:
        """Returns the variables, within their bounds, that come nearest to these moves of the nodes."""
        sample = slice(None, None, len(displacements) // 5000 + 1)
        effect = sum(sparse.kron(basis[sample], turn.T) for basis, turn in self.field.terms) @ self._to_moves
        normal = (effect.T @ effect).toarray()
        normal += 1e-9 * normal.max() * np.eye(self.count)
        return minimise_in_box(
            normal, -effect.T @ displacements[sample].ravel(), self.lower, self.upper, np.zeros(self.count)
        )

    def model(self, x: Array) -> Model:
        return self.field.moved_model(self.moves(x))


def _flat_normal(fe_model: FEModel) -> Array | None:
    """Returns the normal of the start shape, if that is a plane."""
    nodes = fe_model.mesh.nodes
    normal = np.linalg.eigh(np.cov(nodes.T))[1][:, 0]
    return normal if np.ptp(nodes @ normal) < _FLAT * fe_model.wall.thickness.mean() else None


def restored_shape(settings: Shape, fe_model: FEModel, symmetry: Symmetry, record: Memory) -> ShapeVariables:
    def matrix(name: str) -> sparse.csr_array:
        *parts, shape = (record[f"{name}_{part}"] for part in ("data", "indices", "indptr", "shape"))
        return sparse.csr_array(tuple(parts), shape=tuple(shape.tolist()))

    if "images" in record:
        group = symmetry.group()[: int(record["images"])]
        field: Field = FFDField(fe_model.model, fe_model.start_shell, record["counts"], group)
    else:
        field = NetField.restored(record, fe_model.model, fe_model.mesh)
    return ShapeVariables(settings, field, fe_model, matrix("moves"), matrix("followers").toarray())


def _field(settings: Shape, fe_model: FEModel, symmetry: Symmetry, fineness: float) -> Field:
    model, start, group = fe_model.model, fe_model.start_shell, symmetry.group()
    has_own_net = len(model.faces) == 1 and (
        settings.control_points == "file" or len(settings.control_points or ()) < 3
    )
    field = (
        NetField.chosen(settings, model, fe_model.mesh, fineness)
        if has_own_net
        else FFDField.chosen(settings, model, start, fineness, group[:1])
    )
    if symmetry.imposed and len(symmetry.conditions(field.places)) < len(symmetry.generators):
        return FFDField.chosen(settings, model, start, fineness, group)
    return field


def _variables(settings: Shape, field: Field, fe_model: FEModel, held: Mask, symmetry: Symmetry) -> ShapeVariables:
    """Returns the control points' moves that keep held nodes in place, sliding ones in their planes, and symmetry."""
    sliding = fe_model.conditions.sliding
    normals = _within_planes(symmetry.evened(field.places, field.normals), field, sliding)
    ways = _directions(settings.move, normals)
    influence = np.max([abs(basis).max(axis=0).toarray() for basis, _ in field.terms], axis=0)
    is_effective = np.repeat(influence > _NEGLIGIBLE, ways.shape[1] // len(influence)) & (abs(ways).sum(axis=0) > 0)
    ways = ways[:, is_effective]

    conditions = [sum(sparse.kron(basis[held], turn.T) for basis, turn in field.terms)]
    for nodes, normal in sliding:
        conditions.append(sum(sparse.kron(basis[nodes], (turn @ normal)[None]) for basis, turn in field.terms))
    free = _null_space(sparse.vstack([*conditions, *symmetry.conditions(field.places)]) @ ways)
    dependent_points = _unbounded_rows(free, *settings.bounds)
    return ShapeVariables(settings, field, fe_model, sparse.csr_array(ways @ free), dependent_points)


def _within_planes(normals: Array, field: Field, sliding: list[tuple[Indices, Array]]) -> Array:
    """Turns the normals of the control points that move a symmetry line into its plane. They could not move else."""
    normals = normals.copy()
    for nodes, plane_normal in sliding:
        near = abs(field.terms[0][0][nodes]).sum(axis=0) > _NEGLIGIBLE
        projected = normals[near] - np.outer(normals[near] @ plane_normal, plane_normal)
        lengths = np.linalg.norm(projected, axis=1, keepdims=True)
        normals[near] = np.where(lengths > 1e-3, projected / np.maximum(lengths, 1e-3), 0.0)
    return normals


def shape_variables(settings: Shape, fe_model: FEModel, held: Mask, symmetry: Symmetry) -> ShapeVariables:
    """Curved supports hold many control points, so a default field is made finer until most of the shell can move."""
    # The narrow members of a perforated shell must each find their own line, so its field starts finer.
    finenesses = _FINENESSES[2:] if fe_model.wall.perforated else _FINENESSES
    for fineness in (1.0,) if settings.control_points else finenesses:
        field = _field(settings, fe_model, symmetry, fineness)
        variables = _variables(settings, field, fe_model, held, symmetry)
        if variables.mobile_nodes().sum() > (~held).sum() / 3 or len(field.places) > _MOST_CONTROL_POINTS:
            break
    if not variables.count:
        raise SettingError(
            "shape", "the supports and held regions hold every control point. Give more control_points or a finer mesh."
        )
    return variables


def _directions(move: str, normals: Array) -> sparse.csc_array:
    """Returns each way that a control point may move, as (3 x control points, ways)."""
    if move == "normal":
        return sparse.csc_array(sparse.block_diag(normals[:, :, None]))
    return sparse.csc_array(sparse.kron(sparse.eye_array(len(normals)), np.eye(3)[:, ["xyz".index(a) for a in move]]))


def _null_space(constraints: sparse.sparray) -> sparse.csr_array:
    """Returns a matrix that gives every x with `constraints @ x = 0` from some of x's own entries."""
    count = constraints.shape[1]
    if not constraints.count_nonzero():
        return sparse.eye_array(count, format="csr")
    touched = np.flatnonzero(abs(constraints).max(axis=0).toarray() > 0)
    triangle, order = linalg.qr(sparse.csc_array(constraints)[:, touched].toarray(), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > _NEGLIGIBLE)
    bound, loose = touched[order[:rank]], touched[order[rank:]]
    following = -linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank : len(touched)])
    basis = sparse.lil_array(sparse.eye_array(count))
    basis[np.ix_(bound, loose)] = np.where(np.abs(following) > 1e-3 * _NEGLIGIBLE, following, 0.0)
    return sparse.csr_array(basis)[:, np.setdiff1d(np.arange(count), bound)]


def _unbounded_rows(matrix: sparse.csr_array, low: float, high: float) -> Array:
    """Returns the rows whose product with x may leave the bounds that x itself keeps."""
    rising, falling = matrix.maximum(0).sum(axis=1), matrix.minimum(0).sum(axis=1)
    excess = np.maximum(rising * high + falling * low - high, low - rising * low - falling * high)
    return matrix[excess > 1e-3 * (high - low)].toarray()
