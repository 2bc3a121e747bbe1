"""The shares of their critical loads that a sketch's bays, its ribs and the whole structure carry."""

from collections.abc import Iterator

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.sketch.linearised import Linearised, chained
from ribvault.stiffeners.ribs.sketch.measures.formulas import RibWall
from ribvault.stiffeners.ribs.sketch.measures.patches import ALIGNED
from ribvault.stiffeners.ribs.sketch.measures.shared import Measure, Members

_SEEN_COLUMN = (2.0, 4.5)  # elements along a bay, between which the mesh comes to see its ribs buckle as columns


def buckling(members: Members) -> Iterator[Measure]:
    analysis, patches, cut = members.analysis, members.patches, members.analysis.cut
    beside = patches.nearest(cut.places)
    is_aligned = np.abs(np.sum(analysis.chords.tangents * patches.directions[beside, 0], axis=1)) > ALIGNED
    whole = np.array([stroke.line.length for stroke in analysis.strokes])[cut.stroke]
    lengths = np.where(is_aligned, np.minimum(patches.length.values[beside], whole), whole)
    unseen = is_aligned * np.interp(lengths / cut.size, _SEEN_COLUMN, (1.0, 0.0))
    ribs = RibWall(analysis.profile.section, analysis.wall.modulus[cut.hosts], analysis.wall.poisson[cut.hosts])
    sizes = dict(zip(("height", "web", "width", "flange"), analysis.sizes))
    spacing, skin = patches.width.values[beside], analysis.thickness[cut.hosts]
    long_sides = patches.chords_beside(cut.places, analysis.chords.tangents)

    for case, forces in enumerate(members.bay_forces):
        modes, torsions = analysis.solution.buckling[case], []
        aim = analysis.solution.aimed_factor or modes.factors.min(initial=1e30)
        for root, tip in members.rib_stresses(case):
            tripping = chained(ribs.buckling, root=root, tip=tip, length=lengths, spacing=spacing, skin=skin, **sizes)
            yield members.of_chords(tripping, case)
            torsions.append(chained(ribs.spare_torsion, root=root * aim, tip=tip * aim, **sizes))
        torsion = sum(torsions[1:], torsions[0])
        left, right = (torsion[chords] * is_there.astype(float) for chords, is_there in long_sides)
        of_bays = chained(members.wall.buckling, **members.bay_sizes, **forces, left=left, right=right)
        yield members.of_patches(of_bays, case)
        if len(short := np.flatnonzero(unseen)):
            yield members.of_chords(_as_columns(members, case, short, beside[short]) * unseen[short], case, short)
        yield Measure(analysis.buckling(case), case, fields=modes.shapes, is_of_modes=True)


def _as_columns(members: Members, case: int, chords: Indices, beside: Indices) -> Linearised:
    """Each of these chords buckles together with the patch that lies beside it."""
    analysis, wall = members.analysis, members.wall[beside]
    sizes, rigidities = {name: each[beside] for name, each in members.bay_sizes.items()}, analysis.rigidities[chords]

    def rigidity(thickness: Array, width: Array, axial: Array, moment: Array, bending: Array) -> Array:
        return (bending - moment**2 / (axial + wall.stretching * thickness * width)) / width

    section = {"axial": rigidities[:, 0], "moment": rigidities[:, 1], "bending": rigidities[:, 2]}
    in_ribs = analysis.cases[case].rib_forces.mapped(analysis.cut.smoothing)[chords]
    return chained(
        wall.column_buckling,
        thickness=sizes["thickness"],
        length=sizes["length"],
        rigidity=chained(rigidity, thickness=sizes["thickness"], width=sizes["width"], **section),
        force=in_ribs * chained(lambda width: 1 / width, width=sizes["width"])
        + members.bay_forces[case]["along"][beside],
    )
