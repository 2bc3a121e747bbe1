"""The stresses in a sketch: in its bays, along its ribs, at their ends, and wherever else the mesh finds them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.stress import measured, principal
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.stiffeners.ribs.sketch.linearised import Linearised, chained
from ribvault.stiffeners.ribs.sketch.measures.shared import Measure, Members, worst_of_groups

_BEARING = 0.7  # the structural stress where a web takes a force at its root, over that force per its thickness squared
_SHEAR_AT_ROOT = 1.2  # of the mean shear stress in a web
_MOST_RISE = 1.6  # beyond which the strain at an element's centre says little of that at its side
_SEEN_BAY = 7.0  # elements across a bay, from which the mesh resolves its stress
_DOUBLED = 0.45  # of a narrower bay's stress by the closed form: what is taken off the mesh's
_SIGNS = {"stress": (-1, 1), "tension": (1,), "compression": (-1,)}


def stress(members: Members, kind: str) -> Iterator[Measure]:
    """`kind` is one of the study's limits on stress."""
    for case, (forces, pressure) in enumerate(zip(members.bay_forces, members.pressures)):
        in_bays = None
        if kind == "stress" and pressure.any():
            in_bays = chained(members.wall.stress, **members.sizes_in_bending, **forces, pressure=pressure)
            yield members.of_patches(in_bays, case)
        yield _in_skin(members, kind, case, in_bays)
        if kind in _SIGNS:
            yield from _in_ribs(members, kind, case)


def _in_ribs(members: Members, kind: str, case: int) -> Iterator[Measure]:
    analysis, (height, web) = members.analysis, members.analysis.sizes[:2]
    forces = analysis.rigidities[:, 3] * members.rib_strains[case][:, 2]  # of shear
    if kind != "tension" and len(ends := _ends_on_their_roots(members)):
        bearing = chained(lambda force, web: _BEARING * np.abs(force) / web**2, force=forces[ends], web=web[ends])
        yield Measure(bearing, case, analysis.cut.hosts[ends])

    def at_root(root: Array, force: Array, area: Array) -> Array:
        return np.hypot(root, np.sqrt(3) * _SHEAR_AT_ROOT * force / area)

    for root, tip in members.rib_stresses(case):
        yield members.of_chords(
            chained(lambda tip: np.max([sign * tip for sign in _SIGNS[kind]], axis=0), tip=tip), case
        )
        if kind == "stress":
            webs = height * web * len(analysis.profile.sides)
            yield members.of_chords(chained(at_root, root=root, force=forces, area=webs), case)


def _ends_on_their_roots(members: Members) -> Indices:
    """Returns the chords with which ribs end on a support that holds only the skin."""
    analysis, strokes = members.analysis, members.analysis.cut.stroke
    if analysis.profile.process.name == "welded":
        return np.zeros(0, dtype=int)
    is_end = (np.diff(strokes, prepend=-1) != 0) | (np.diff(strokes, append=-1) != 0)
    return np.flatnonzero(is_end & (members.canvas.is_pinned[analysis.beams.elements].sum(axis=1) > 1))


def _in_skin(members: Members, kind: str, case: int, in_bays: Linearised | None) -> Measure:
    """A failure index is taken to change in proportion to the von Mises stress."""
    analysis, atlas = members.analysis, members.canvas.atlas
    stresses = (analysis.solution.ply_stresses if kind == "failure_index" else analysis.solution.stresses)[case]
    values = measured(kind, stresses).max(axis=1) * _rise_to_borders(members, case)
    if in_bays:
        # The mesh's figure for a narrow bay's own bending jumps as the ribs slide, and the closed form's does not.
        own = members.patches.nearest(atlas.corners[atlas.elements].mean(axis=1))
        is_narrow = members.patches.width.values[own] < _SEEN_BAY * atlas.size
        values[atlas.elements] -= _DOUBLED * is_narrow * np.minimum(in_bays.values[own], values[atlas.elements])
    worst = worst_of_groups(values, members.canvas.zones)
    strains, elasticity = analysis.cases[case].skin_strains[worst], analysis.structure.recovery_matrices[worst, 0]

    def at_worse_face(thickness: Array, **six_strains: Array) -> Array:
        stretch, curvature = np.split(np.array(list(six_strains.values())), 2)
        at_faces = np.array([stretch + side * thickness * curvature / 2 for side in (-1, 1)])
        components = np.einsum("eij,fj...e->f...ei", elasticity, at_faces)
        if kind in ("tension", "compression"):
            return principal(components, _SIGNS[kind][0]).max(axis=0)
        xx, yy, xy = np.moveaxis(components, -1, 0)
        return np.sqrt(xx**2 + yy**2 - xx * yy + 3 * xy**2).max(axis=0)

    size = chained(at_worse_face, thickness=analysis.thickness[worst], **{str(k): strains[:, k] for k in range(6)})
    found = size * (values[worst] / np.maximum(size.values, 1e-300))
    return Measure(found, case, worst, fields=members.own_field(case, len(worst)))


def _rise_to_borders(members: Members, case: int) -> Array:
    """Returns the stress at the sides of the elements along a border, over that at their centres."""
    solution, structure = members.analysis.solution, members.analysis.structure
    if members.canvas.context.study.analysis.stress_at == "centres":
        return np.ones(len(structure.areas))
    at_sides = ShellStresses(replace(structure, stress_at="edges"), solution.solved.deformations[case].of(0))
    ratios = at_sides.von_mises.max(axis=1) / np.maximum(solution.stresses[case].von_mises.max(axis=1), 1e-300)
    return np.where(members.canvas.on_borders, ratios.clip(1.0, _MOST_RISE), 1.0)
