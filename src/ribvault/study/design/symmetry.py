"""Keeps a design symmetric, as the user asks or as the problem is by itself, which round-off would break."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.loads import total_forces
from ribvault.fem.structure import Structure
from ribvault.study.config.design_tables import Shape
from ribvault.study.errors import SettingError
from ribvault.study.model.fe_model import FEModel, case_weights
from ribvault.study.model.mirrors import mirror_images

_SAME_PLACE = 1e-5  # of the model's size
_AXES = np.eye(3)
MIRROR_NORMALS = [*_AXES, *((_AXES[k] + sign * _AXES[k - 1]) / np.sqrt(2) for k in range(3) for sign in (1, -1))]
_LARGEST_GROUP = 300


@dataclass(frozen=True, eq=False)
class Isometry:
    matrix: Array
    shift: Array

    @classmethod
    def about(cls, centre: Array, matrix: Array) -> "Isometry":
        return cls(matrix, centre - matrix @ centre)

    @classmethod
    def mirror(cls, centre: Array, normal: Array) -> "Isometry":
        return cls.about(centre, _AXES - 2 * np.outer(normal, normal))

    def __call__(self, points: Array) -> Array:
        return points @ self.matrix.T + self.shift

    def permutation(self, points: Array) -> Indices | None:
        """Returns the index of each point's image, if the images are the same points."""
        reach = _SAME_PLACE * np.ptp(points, axis=0).max()
        distances, images = KDTree(points).query(self(points), distance_upper_bound=reach)
        return images if np.isfinite(distances).all() else None


@dataclass(frozen=True, eq=False)
class Symmetry:
    generators: list[Isometry]
    imposed: bool = False

    def group(self) -> list[Isometry]:
        """Returns every distinct product of the generators, the identity first."""
        members = [Isometry(_AXES, np.zeros(3))]
        for member in members:
            for generator in self.generators:
                product = Isometry(generator.matrix @ member.matrix, generator(member.shift))
                if not any(np.allclose(product.matrix, other.matrix, atol=1e-6) for other in members):
                    members.append(product)
            if len(members) > _LARGEST_GROUP:
                raise SettingError("symmetry", "these do not close on each other. Keep the mirrors through the axis.")
        return members

    def representatives(self, points: Array) -> Indices:
        """Returns, for each point, the one that stands for all its images. The points need not be symmetric."""
        if not self.generators:
            return np.arange(len(points))
        # The image that is farthest in a direction which no plane of symmetry holds.
        direction, chosen = np.array([0.6173, 0.3719, 0.1931]), points
        for isometry in self.group():
            images = isometry(points)
            chosen = np.where(((images - chosen) @ direction > 0)[:, None], images, chosen)
        return KDTree(points).query(chosen)[1]

    def averaging(self, points: Array) -> sparse.csr_array:
        """Makes a field on the points symmetric, where they are not: the mean of its values at each point's images."""
        if not self.imposed:
            return sparse.eye_array(len(points), format="csr")
        images = np.stack([isometry(points) for isometry in self.group()], axis=1)
        distances, nearest = KDTree(points).query(images, k=min(4, len(points)))
        weights = 1 / (distances + 1e-12 * distances.max()) ** 2
        weights /= weights.sum(axis=-1, keepdims=True) * images.shape[1]
        rows = np.repeat(np.arange(len(points)), nearest[0].size)
        return sparse.csr_array((weights.ravel(), (rows, nearest.ravel())), shape=(len(points),) * 2)

    def evened(self, points: Array, directions: Array) -> Array:
        """Makes unit directions at the points exactly as symmetric as the points are, up to their signs.

        A move along each could otherwise be symmetric only by being zero.
        """
        shared = Symmetry([each for each in self.generators if each.permutation(points) is not None])
        total = np.zeros(directions.shape)
        for isometry in shared.group():
            if (images := isometry.permutation(points)) is not None:
                seen = directions[images] @ isometry.matrix
                total += np.where(np.sum(seen * directions, axis=1, keepdims=True) < 0, -seen, seen)
        return total / np.maximum(np.linalg.norm(total, axis=1, keepdims=True), 1e-12)

    def conditions(self, points: Array) -> list[sparse.sparray]:
        """Returns matrices that give zero for symmetric moves of the points, one for each of their generators."""
        same = sparse.eye_array(len(points), format="csr")
        return [
            sparse.kron(same[images], _AXES) - sparse.kron(same, isometry.matrix)
            for isometry in self.generators
            if (images := isometry.permutation(points)) is not None
        ]


def symmetry_of(fe_model: FEModel, held: Mask) -> Symmetry:
    asked, start = fe_model.study.symmetry, fe_model.start_shell
    if asked is None:
        return Symmetry(_natural_mirrors(fe_model, held))
    box = fe_model.geometry.bounds.mean(axis=0)
    generators = {f"mirror = {axis!r}": Isometry.mirror(box, _AXES["xyz".index(axis)]) for axis in asked.mirror}
    if asked.rotation:
        centre = np.array(asked.centre or np.average(start.centres, axis=0, weights=start.areas))
        axis = _AXES["xyz".index(asked.axis)] if isinstance(asked.axis, str) else np.array(asked.axis)
        turn = Rotation.from_rotvec(2 * np.pi / asked.rotation * axis / np.linalg.norm(axis))
        generators[f"rotation = {asked.rotation}"] = Isometry.about(centre, turn.as_matrix())
    for text, isometry in generators.items():
        if (gap := _asymmetry(start, isometry)) > 0:
            raise SettingError(
                "symmetry",
                f"the shell itself lacks {text}: an image lies {gap:.3g} {fe_model.geometry.unit} off it. "
                "Check the axis, or leave this symmetry out.",
            )
        if not _allows(fe_model.study.shape, isometry):
            raise SettingError(
                "symmetry",
                f"{text} turns a permitted move of the shape into one that is not. "
                'Use shape.move = "normal", or "xyz" with bounds that are equal both ways.',
            )
    return Symmetry(list(generators.values()), imposed=True)


def _asymmetry(start: Structure, isometry: Isometry) -> float:
    """Returns how far the worst image of an element lies from the mesh, or 0 if each falls on an element."""
    distances, nearest = KDTree(start.centres).query(isometry(start.centres))
    reach = np.linalg.norm(start.corners - start.centres[:, None], axis=-1).max(axis=1)[nearest]
    height = np.abs(np.sum((isometry(start.centres) - start.centres[nearest]) * start.normals[nearest], axis=1))
    return float(distances[(distances > 1.5 * reach) | (height > 0.5 * reach)].max(initial=0.0))


def _natural_mirrors(fe_model: FEModel, held: Mask) -> list[Isometry]:
    """Finds the planes, square or diagonal to the axes, in which the whole problem is its own image."""
    start, study = fe_model.start_shell, fe_model.study
    # The walls of a laminate or a deck have a direction, and drawn ribs are not in the mesh yet.
    if fe_model.wall.stacks or fe_model.geometry.given or (study.ribs and study.ribs.lines):
        return []
    centre, spread = start.nodes.mean(axis=0), np.cov(start.nodes.T)
    mirrors = []
    for normal in MIRROR_NORMALS:
        mirror = Isometry.mirror(centre, normal)
        # Cheap tests first. A plane that holds the whole shell links nothing.
        has_same_spread = np.allclose(mirror.matrix @ spread @ mirror.matrix, spread, atol=1e-4 * spread.max())
        holds_the_shell = normal @ spread @ normal < 1e-10 * spread.max()
        suits_the_shape = _allows(study.shape, mirror) and _keeps_envelope(study.shape, mirror)
        if has_same_spread and not holds_the_shell and suits_the_shape and _is_own_image(fe_model, held, mirror):
            mirrors.append(mirror)
    return mirrors


def _is_own_image(fe_model: FEModel, held: Mask, mirror: Isometry) -> bool:
    """Compares the mesh, wall, sized and limited regions, supports, parts and loads with their images."""
    start = fe_model.start_shell
    nodes, elements = mirror.permutation(start.nodes), mirror.permutation(start.centres)
    if nodes is None or elements is None or not np.allclose(start.section[elements], start.section, atol=0):
        return False
    roles = _roles(fe_model)
    if not (np.array_equal(roles[elements], roles) and np.array_equal(held[nodes], held)):
        return False
    all_nodes = mirror_images(fe_model.conditions, fe_model.start_structure, nodes, mirror.matrix)
    watched = [fe_model.probe_node(name) for _, name in fe_model.study.limits.limited_probes()]
    if all_nodes is None or not np.array_equal(all_nodes[watched], watched):
        return False
    return _mirrors_the_loads(fe_model, all_nodes, mirror)


def _mirrors_the_loads(fe_model: FEModel, nodes: Indices, mirror: Isometry) -> bool:
    """Two cases may be each other's image, as wind from either side is, unless the study tells them apart."""
    study, start = fe_model.study, fe_model.start_structure
    forces = []  # of each case: those that a buckling factor scales, and the constant ones
    for loads in fe_model.conditions.cases.values():
        kinds = [[load for load in loads if load.constant == constant] for constant in (False, True)]
        forces.append(np.array([total_forces(kind, start) for kind in kinds]))
    reflection = np.kron(np.diag([1, -1]), mirror.matrix)  # moments are axial vectors
    images = [case[:, nodes] @ reflection for case in forces]
    if study.analysis.preload or any(entry.case for entry in study.limits.specific):
        for loads in fe_model.conditions.parts.values():
            forces.append(total_forces(loads, start))
            images.append(forces[-1][nodes] @ reflection)
        return all(_alike(case, [image])[0] for case, image in zip(forces, images))
    # Cases of one weight are exchanged only with each other.
    weights = case_weights(fe_model)
    return all(
        np.array_equal(np.sort(weights[_alike(case, images)]), np.sort(weights[_alike(case, forces)]))
        for case in forces
    )


def _roles(fe_model: FEModel) -> Array:
    """Returns, for each element, all besides its section that makes the design treat it differently."""
    study, regions = fe_model.study, fe_model.regions
    places = [entry.at for entry in study.limits.specific]
    if study.sizing:
        places += [study.sizing.at, *study.sizing.group_places]
    elements = np.arange(len(regions.thickness))
    selected = [np.isin(elements, fe_model.select(place, "symmetry").elements) for place in places]
    return np.column_stack([fe_model.start_shell.mass, regions.always, regions.never, *selected])


def _alike(case: Array, cases: list[Array]) -> Mask:
    return np.array([np.allclose(other, case, rtol=0, atol=1e-4 * np.abs(case).max()) for other in cases])


def _keeps_envelope(shape: Shape | None, isometry: Isometry) -> bool:
    """Tells whether each side of the envelope has another as its image."""
    ranges = shape.envelope.ranges if shape and shape.envelope else {}
    # A side is an outward normal and its distance from the origin.
    sides = [(sign * _AXES[axis], sign * end) for axis, ends in ranges.items() for sign, end in zip((-1, 1), ends)]
    slack = _SAME_PLACE * max((high - low for low, high in ranges.values()), default=0.0)
    for normal, distance in sides:
        image = isometry.matrix @ normal
        if not any(np.allclose(image, n) and abs(distance + image @ isometry.shift - d) <= slack for n, d in sides):
            return False
    return True


def _allows(shape: Shape | None, isometry: Isometry) -> bool:
    """Tells whether the image of a permitted move is permitted."""
    if shape is None or shape.move == "normal":
        return True
    ways = _AXES[["xyz".index(axis) for axis in shape.move]]
    overlap = ways @ isometry.matrix @ ways.T
    return np.allclose(np.linalg.norm(overlap, axis=1), 1) and (overlap.min() > -1e-9 or sum(shape.bounds) == 0)
