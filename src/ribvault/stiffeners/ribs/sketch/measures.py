"""What a sketch's objective and limits measure: the mesh's own figures, and closed forms for each bay and rib."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.stress import measured
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.stiffeners.ribs.sketch.analysis import SketchAnalysis
from ribvault.stiffeners.ribs.sketch.formulas import RibWall
from ribvault.stiffeners.ribs.sketch.linearised import Linearised, chained
from ribvault.stiffeners.ribs.sketch.patches import ALIGNED, Patches

_SEEN_COLUMN = (2.0, 4.5)  # elements along a bay, between which the mesh comes to see its ribs buckle as columns
_BEARING = 0.7  # the structural stress where a web takes a force at its root, over that force per its thickness squared
_MOST_RISE = 1.6  # beyond which the strain at an element's centre says little of that at its side
_SEEN_BAY = 7.0  # elements across a bay, from which the mesh resolves its stress
_DOUBLED = 0.45  # of a narrower bay's stress by the closed form: what is taken off the mesh's
_MEAN_SAG = 0.5  # of a clamped bay's greatest
_SHEAR_AT_ROOT = 1.2  # of the mean shear stress in a web


@dataclass(frozen=True, eq=False)
class Measure:
    """Many values of one kind. Only the worst of each group is worth a row in the optimiser."""

    values: Linearised
    case: int = 0
    elements: Indices | None = None  # where they are
    groups: Indices | None = None
    patches: Indices | None = None  # whose width decides them
    fields: Array | None = None  # (values, nodes, 6): a further rib lowers each by about the share u K u
    is_of_modes: bool = False


class Measures:
    def __init__(self, analysis: SketchAnalysis, patches: Patches, stretches: Indices) -> None:
        """`stretches` numbers the chords by the part of a rib that has a size of its own."""
        self._analysis, self._patches, self._stretches = analysis, patches, stretches
        self._wall, self._canvas = patches.wall(analysis), analysis.canvas
        self._sides = {"thickness": analysis.thickness[patches.hosts], "length": patches.length, "width": patches.width}
        spans = {name: self._sides[name] * factors for name, factors in zip(("length", "width"), patches.pinning.T)}
        self._sides_in_bending = self._sides | spans
        self._cases = range(len(analysis.solution.solved.cases))

    def _of_patches(self, values: Linearised, case: int) -> Measure:
        patches = self._patches
        return Measure(values, case, patches.hosts, patches.bay, np.arange(len(patches.bay)))

    def _of_chords(self, values: Linearised, case: int) -> Measure:
        return Measure(values, case, self._analysis.cut.hosts, self._stretches)

    @cached_property
    def _bay_forces(self) -> list[dict[str, Linearised]]:
        return [self._patches.forces(state.skin_forces) for state in self._analysis.cases]

    @cached_property
    def _pressures(self) -> list[Array]:
        return [self._patches.pressures(self._analysis, case) for case in self._cases]

    @cached_property
    def beside(self) -> Indices:
        """Returns the patch beside each chord."""
        return self._patches.nearest(self._analysis.cut.places)

    @cached_property
    def _rib_strains(self) -> list[Linearised]:
        return [state.rib_strains[:, :3].mapped(self._analysis.cut.smoothing) for state in self._analysis.cases]

    @cached_property
    def _ends_on_their_roots(self) -> Indices:
        """Returns the chords with which ribs end on a support that holds only the skin."""
        analysis, is_pinned = self._analysis, self._canvas.is_pinned
        if analysis.profile.process.name == "welded":
            return np.zeros(0, dtype=int)
        is_end = (np.diff(analysis.cut.stroke, prepend=-1) != 0) | (np.diff(analysis.cut.stroke, append=-1) != 0)
        return np.flatnonzero(is_end & (is_pinned[analysis.beams.elements].sum(axis=1) > 1))

    @cached_property
    def _fibres(self) -> list[list[tuple[Linearised, Linearised, Linearised]]]:
        """Returns, for each case and each side of the skin, the stress at the ribs' roots and tips, and their shear."""
        analysis, found = self._analysis, []
        hosts, height = analysis.cut.hosts, analysis.sizes[0]
        modulus, foot = analysis.wall.modulus[hosts], analysis.thickness[hosts] * 0.5
        for strains in self._rib_strains:
            shear = chained(
                lambda rigidity, strain, height, web: _SHEAR_AT_ROOT * rigidity * strain / (height * web),
                rigidity=analysis.rigidities[:, 3] * (1 / len(analysis.profile.sides)),
                strain=strains[:, 2],
                height=height,
                web=analysis.sizes[1],
            )
            root, tip = strains[:, 1] * foot, strains[:, 1] * (foot + height)
            found.append(
                [
                    ((strains[:, 0] + root * side) * modulus, (strains[:, 0] + tip * side) * modulus, shear)
                    for side in analysis.profile.sides
                ]
            )
        return found

    def buckling(self) -> Iterator[Measure]:
        """Yields the shares of the critical loads that are applied."""
        analysis, patches = self._analysis, self._patches
        hosts, beside = analysis.cut.hosts, self.beside
        is_aligned = np.abs(np.sum(analysis.chords.tangents * patches.directions[beside, 0], axis=1)) > ALIGNED
        whole = np.array([stroke.line.length for stroke in analysis.strokes])[analysis.cut.stroke]
        lengths = np.where(is_aligned, np.minimum(patches.length.values[beside], whole), whole)
        ribs = RibWall(analysis.profile.section, analysis.wall.modulus[hosts], analysis.wall.poisson[hosts])
        sizes = dict(zip(("height", "web", "width", "flange"), analysis.sizes))
        around: dict[str, Linearised | Array] = {
            "length": lengths,
            "spacing": patches.width.values[beside],
            "skin": analysis.thickness[hosts],
        }
        unseen = is_aligned * np.interp(lengths / analysis.cut.size, _SEEN_COLUMN, (1.0, 0.0))
        short = np.flatnonzero(unseen)
        sides = patches.chords_beside(analysis.cut.places, analysis.chords.tangents)
        for case, forces in enumerate(self._bay_forces):
            aim = analysis.solution.aimed_factor or analysis.solution.buckling[case].factors.min(initial=1e30)
            torsions = []
            for root, tip, _ in self._fibres[case]:
                yield self._of_chords(chained(ribs.buckling, root=root, tip=tip, **around, **sizes), case)
                torsions.append(chained(ribs.spare_torsion, root=root * aim, tip=tip * aim, **sizes))
            left, right = (
                sum(torsions[1:], torsions[0])[chords] * is_there.astype(float) for chords, is_there in sides
            )
            yield self._of_patches(chained(self._wall.buckling, **self._sides, **forces, left=left, right=right), case)
            if len(short):
                yield Measure(self._columns(case, short) * unseen[short], case, hosts[short], self._stretches[short])
            yield Measure(
                analysis.buckling(case), case, fields=analysis.solution.buckling[case].shapes, is_of_modes=True
            )

    def _columns(self, case: int, chords: Indices) -> Linearised:
        analysis, beside = self._analysis, self.beside[chords]
        wall, rigidities = self._wall[beside], analysis.rigidities[chords]

        def usage(
            thickness: Array,
            length: Array,
            width: Array,
            along: Array,
            force: Array,
            axial: Array,
            moment: Array,
            bending: Array,
        ) -> Array:
            about_centroid = bending - moment**2 / (axial + wall.stretching * thickness * width)
            return wall.column_buckling(thickness, length, about_centroid / width, force / width + along)

        return chained(
            usage,
            **{name: each[beside] for name, each in self._sides.items()},
            along=self._bay_forces[case]["along"][beside],
            force=analysis.cases[case].rib_forces.mapped(analysis.cut.smoothing)[chords],
            axial=rigidities[:, 0],
            moment=rigidities[:, 1],
            bending=rigidities[:, 2],
        )

    def period(self) -> Iterator[Measure]:
        yield self._of_patches(chained(self._wall.period, **self._sides), 0)
        periods = chained(lambda value: 2 * np.pi * np.sqrt(value), value=self._analysis.vibration())
        yield Measure(periods, fields=self._analysis.solution.vibration.shapes, is_of_modes=True)

    def stress(self, kind: str) -> Iterator[Measure]:
        """`kind` is one of the study's limits on stress."""
        signs = {"tension": (1,), "compression": (-1,)}.get(kind, (-1, 1))
        for case, forces in enumerate(self._bay_forces):
            in_bays = None
            if kind == "stress" and self._pressures[case].any():
                in_bays = chained(self._wall.stress, **self._sides_in_bending, **forces, pressure=self._pressures[case])
                yield self._of_patches(in_bays, case)
            yield self._skin_stress(kind, case, in_bays)
            if kind == "failure_index":
                continue
            if kind != "tension" and len(ends := self._ends_on_their_roots):
                shears = self._analysis.rigidities[ends, 3] * self._rib_strains[case][ends, 2]
                bearing = chained(
                    lambda force, web: _BEARING * np.abs(force) / web**2,
                    force=shears,
                    web=self._analysis.sizes[1][ends],
                )
                yield Measure(bearing, case, self._analysis.cut.hosts[ends])
            for root, tip, shear in self._fibres[case]:
                at_tip = chained(lambda tip: np.max([sign * tip for sign in signs], axis=0), tip=tip)
                at_root = chained(lambda root, shear: np.hypot(root, np.sqrt(3) * shear), root=root, shear=shear)
                for values in (at_tip, at_root) if kind == "stress" else (at_tip,):
                    yield self._of_chords(values, case)

    def _skin_stress(self, kind: str, case: int, in_bays: Linearised | None) -> Measure:
        """Every measure of stress is taken to change in proportion to the strain at the worse face."""
        analysis, zones = self._analysis, self._canvas.zones
        stresses = (analysis.solution.ply_stresses if kind == "failure_index" else analysis.solution.stresses)[case]
        values = measured(kind, stresses).max(axis=1) * self._rise_to_borders(case)
        if in_bays:
            # The mesh's figure for a narrow bay's own bending jumps as the ribs slide, and the closed form's does not.
            elements = self._canvas.atlas.elements
            own = self._patches.nearest(self._canvas.atlas.corners[elements].mean(axis=1))
            is_narrow = self._patches.width.values[own] < _SEEN_BAY * analysis.cut.size
            values[elements] -= _DOUBLED * is_narrow * np.minimum(in_bays.values[own], values[elements])
        worst = worst_of_groups(values, zones)
        strains = analysis.cases[case].skin_strains[worst]

        def at_faces(thickness: Array, **parts: Array) -> Array:
            stretch, bending = np.split(np.array(list(parts.values())), 2)
            xx, yy, xy = np.stack([stretch + side * thickness * bending / 2 for side in (-1, 1)], axis=1)
            return np.sqrt(0.79 * (xx**2 + yy**2) + 0.11 * xx * yy + 0.3675 * xy**2).max(axis=0)  # for nu = 0.3

        size = chained(at_faces, thickness=analysis.thickness[worst], **{f"e{k}": strains[:, k] for k in range(6)})
        found = size * (values[worst] / np.maximum(size.values, 1e-300))
        return Measure(found, case, worst, fields=self._own_field(case, len(worst)))

    def _rise_to_borders(self, case: int) -> Array:
        """Returns the stress at the sides of the elements along a border, over that at their centres."""
        solution, structure = self._analysis.solution, self._analysis.structure
        if self._canvas.context.study.analysis.stress_at == "centres":
            return np.ones(len(structure.areas))
        at_sides = ShellStresses(replace(structure, stress_at="edges"), solution.solved.deformations[case].of(0))
        ratios = at_sides.von_mises.max(axis=1) / np.maximum(solution.stresses[case].von_mises.max(axis=1), 1e-300)
        return np.where(self._canvas.on_borders, ratios.clip(1.0, _MOST_RISE), 1.0)

    def _own_field(self, case: int, count: int) -> Array:
        """A rib that stiffens the whole case is taken to relieve its worst places too."""
        solved = self._analysis.solution.solved
        field = solved.displacements[case] / np.sqrt(max(2 * solved.strain_energies[case], 1e-300))
        return np.broadcast_to(field, (count, *field.shape))

    def _sags(self, case: int) -> Linearised:
        """Returns the deflection of each patch that the mesh misses."""

        def missed(thickness: Array, length: Array, width: Array) -> Array:
            return self._patches.unresolved(width) * self._wall.sag(thickness, length, width, self._pressures[case])

        return chained(missed, **self._sides_in_bending)

    def displacement(self, node: int | None = None) -> Iterator[Measure]:
        """Yields the greatest in each zone, or that of one node."""
        canvas = self._canvas
        for case, state in enumerate(self._analysis.cases):
            moves = state.displacements[:, :3]
            sizes = np.maximum(np.linalg.norm(moves.values, axis=1), 1e-300)
            at_corners = sizes[canvas.grid.elements]
            elements = worst_of_groups(at_corners.max(axis=1), canvas.zones)
            nodes = canvas.grid.elements[elements, at_corners[elements].argmax(axis=1)] if node is None else [node]
            slopes = np.einsum("nx,nxv->nv", moves.values[nodes] / sizes[nodes, None], moves.slopes[nodes])
            found, fields = Linearised(sizes[nodes], slopes), self._own_field(case, len(nodes))
            if node is not None:
                yield Measure(found, case, fields=fields)
                continue
            places = canvas.atlas.corners[elements].mean(axis=1)
            has_bay = np.isfinite(places[:, 0])
            yield Measure(
                found + self._sags(case)[self._patches.nearest(np.nan_to_num(places))] * has_bay,
                case,
                elements,
                fields=fields,
            )

    def energy(self, mixture: Array) -> Iterator[Measure]:
        """Yields each mixture of the cases' strain energies."""
        cases = range(mixture.shape[1])
        in_bays = [self._sags(k) * self._patches.areas * (_MEAN_SAG * np.abs(self._pressures[k]) / 2) for k in cases]
        energies = Linearised.joined([self._analysis.cases[k].energy + in_bays[k].total() for k in cases])
        strongest = np.argmax(mixture * energies.values, axis=1)
        yield Measure(energies.mapped(mixture), fields=np.array([self._own_field(k, 1)[0] for k in strongest]))


def worst_of_groups(values: Array, groups: Indices) -> Indices:
    """Returns the index of the greatest value in each group."""
    order = np.lexsort((-values, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]
