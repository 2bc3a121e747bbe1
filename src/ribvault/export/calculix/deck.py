"""Writes model.inp. Each step states all its own supports and loads, so that it can be run alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.export.calculix.elements import Elements
from ribvault.export.calculix.quadratic import QuadraticMesh
from ribvault.export.calculix.solids import Solids
from ribvault.export.calculix.supports import Supports
from ribvault.export.deck_loads import Case, Loading, PlainBuckling, without_noise
from ribvault.export.deck_model import DeckModel, Vibration
from ribvault.export.inp_format import comment, number_list, row, table

# CalculiX finds the buckling factors just above 1, so the loads are scaled until ours would be this.
_SCALED_FACTOR = 2.0
_BUCKLING_ACCURACY = 1e-4
# With too short a search, CalculiX misses one of a pair of equal modes, or the lowest of a cluster.
_LEAST_VECTORS, _SPARE_MODES = 20, 4
_SLIGHT_TURNING = 0.01
_NO_MOTION = 1e-6  # a displacement that counts as none, as a share of the free thermal expansion
_MOST_INCREMENTS = 1000
# The first increment, the step's length, and the least and the greatest increment.
_STEADY, _CAREFUL = "0.1, 1., 1e-5, 0.25", "0.05, 1., 1e-3, 0.05"
_SILENT = "*NODE PRINT, NSET=NALL, FREQUENCY=0", "*NODE FILE, FREQUENCY=0", "*END STEP"
_SHAPES_ONLY = "*NODE PRINT, NSET=NALL, FREQUENCY=0", "*NODE FILE", "U", "*END STEP"


class CalculixDeck:
    def __init__(self, model: DeckModel, large_rotations: bool = False) -> None:
        self.model, self.mesh = model, QuadraticMesh(model)
        self.solids, self.supports = Solids(self.mesh), Supports(self.mesh)
        with_couples = np.zeros(len(self.mesh.nodes), dtype=bool)
        for loading in (loading for case in model.cases_with_preload for loading in (case.variable, case.constant)):
            with_couples |= self._forces(loading)[:, 3:].any(axis=1)
        for mode in (case.plain_buckling for case in model.cases):
            if mode and mode.on_planes:
                with_couples |= self._forces(mode.on_planes)[:, 3:].any(axis=1)
        self.elements = Elements(self.solids, self.supports, with_couples, large_rotations or bool(model.nonlinear))
        self.nodes = self.elements.nodes
        # CalculiX's *BUCKLE takes no temperature, and turns neither a pressure nor an arm.
        self._buckling = {
            case: case.plain_buckling
            for case in model.cases
            if case.plain_buckling and not case.loading.temperature.any()
        }

    def lines(self, state_name: str) -> Iterator[str]:
        """`state_name` is the summary's key for the figures that the deck should give."""
        model = self.model
        steps = [self._static_step(case) for case in model.cases]
        buckling = [self._buckling_step(case, mode) for case, mode in self._buckling.items()]
        steps = buckling + steps if model.expansion.any() else steps + buckling  # a temperature would stay on
        if vibration := model.vibration:
            families = (vibration.held, vibration.rigid_modes), *vibration.antisymmetric
            steps += [self._frequency_step(vibration, held, rigid_modes) for held, rigid_modes in families]
        steps += [self._large_deflection_steps()] if model.nonlinear else []
        yield from self._model(state_name)
        for index, step in enumerate(steps):
            if index and self.nodes.large_rotations:
                yield from self._unloading_step()
            yield from step

    def collapse_lines(self, case_name: str, up_to: float) -> Iterator[str]:
        """Yields a deck that raises one case's load until CalculiX finds no equilibrium, at the first limit point."""
        case = next(case for case in self.model.cases if case.name == case_name)
        yield from self._model("collapse")
        if case.constant.acts:
            yield from (*self._nonlinear_step(case, 0.0, _STEADY), "*END STEP")
        yield from (comment("Collapse in", case.name), *self._nonlinear_step(case, up_to, _CAREFUL), *self._printed())

    def _model(self, state_name: str) -> Iterator[str]:
        model = self.model
        yield from (comment("Study", model.name), f"** STATE {state_name}", *self._notes())
        yield from ("*HEADING", f"ribvault shell model for CalculiX, lengths in {model.unit}", *self.nodes.lines())
        yield from ("*NSET, NSET=NALL", *number_list(np.flatnonzero(model.on_shell)))
        for number, (name, node) in enumerate(model.probes.items(), 1):
            yield from (comment("Probe", name), f"*NSET, NSET=PROBE{number}", row(node + 1))
        yield from self.elements.lines()
        if model.expansion.any():
            yield from ("*INITIAL CONDITIONS, TYPE=TEMPERATURE", "EVERY, 0")

    def _notes(self) -> Iterator[str]:
        """Yields comments for `verify`, and for whoever reads the results."""
        model = self.model
        preloads = [model.vibration.preload] if model.vibration and model.vibration.preload else []
        if any(case.loading.pressure.any() for case in preloads):
            yield "** NOTE Under a pressure, CalculiX's frequencies are too low for modes with few waves around a tube."
        if any(case.has_arms for case in preloads + [case for case in model.cases if case.name in model.nonlinear]):
            yield "** NOTE CalculiX does not turn the arm of a load or coupling, under a preload or large deflection."
        if model.nonlinear and model.has_imperfection:
            yield "** WITHOUT THE IMPERFECTION, which model_collapse.inp has"
        if strain := np.abs([case.loading.temperature * model.expansion for case in model.cases]).max(initial=0.0):
            yield f"** NO MOTION {_NO_MOTION * strain * np.ptp(model.nodes, axis=0).max():.3g}"
        if model.unbounded:
            nodes, elsewhere = model.unbounded
            yield "** NOTE Under a point force in the wall's plane, the displacement has no bound. Spread the force."
            yield from (*(f"** UNBOUNDED NODE {node + 1}" for node in nodes.tolist()), f"** ELSEWHERE {elsewhere:.8g}")
        yield from self._buckling_notes()

    def _buckling_notes(self) -> Iterator[str]:
        factors = {case: case.buckling_factor for case in self.model.cases if case.buckling_factor}
        expected = {case: mode.factor for case, mode in self._buckling.items()}
        if len(expected) < len(factors):
            yield "** NOTE Some cases have no buckling step: CalculiX's takes no temperature, and turns no load."
        if any(abs(factor / factors[case] - 1) > _SLIGHT_TURNING for case, factor in expected.items()):
            yield (
                "** NOTE In CalculiX's buckling step, a pressure keeps its direction and no arm turns. "
                "The true factor differs."
            )
        if expected:
            yield f"** BUCKLING RATIO {min(expected.values()) / min(factors.values()):.6g}"

    def _forces(self, loading: Loading) -> Array:
        forces = sum(
            (self.mesh.forces(part) for part in loading.without("facets").forces), np.zeros((len(self.mesh.nodes), 6))
        )
        return without_noise(forces) * self.mesh.used[:, None]

    def _supports(self, at_corners: Mask, loading: Loading | None = None) -> Iterator[str]:
        held = self.supports.held(at_corners)
        moves = without_noise(self.supports.enforced(loading.enforced) * held) if loading else np.zeros(held.shape)
        yield "*BOUNDARY, OP=NEW"
        for (node, component), move in zip(np.argwhere(held).tolist(), moves[held].tolist()):
            number, way = self.nodes.dof(node, component, local=True)
            yield row(number, way, way, move) if move else row(number, way, way)
        yield from (row(number, way, way) for number, way in self.nodes.idle)

    def _conditions(self, case: Case, loading: Loading, heated: bool = True) -> Iterator[str]:
        forces = self._forces(loading)
        yield from (*self._supports(case.held, loading), "*CLOAD, OP=NEW")
        yield from table(self._dofs(forces != 0), forces[forces != 0])
        yield "*DLOAD, OP=NEW"
        if (pressure := loading.pressure[self.model.present]).any():
            pressure, pressed = pressure * self.solids.top_area_ratios(), pressure != 0
            yield from table(self.model.layers.last[pressed] + 1, pressure[pressed], pattern="%d, P2, %.12g")
        if heated and self.model.expansion.any():
            yield from ("*TEMPERATURE", "EVERY, 0", *self._temperatures(loading.temperature))

    def _dofs(self, marked: Mask) -> Array:
        return np.array([self.nodes.dof(node, way) for node, way in np.argwhere(marked).tolist()]).reshape(-1, 2)

    def _temperatures(self, of_elements: Array) -> Iterator[str]:
        values = self.model.nodal_temperatures(of_elements, self.mesh.elements, len(self.mesh.nodes))
        values = np.r_[values, values[self.solids.base]]
        yield from table(np.flatnonzero(values) + 1, values[values != 0])
        for brick in self.elements.bricks:
            if value := of_elements[brick.member.index]:
                yield from table(brick.nodes + 1, np.full(len(brick.nodes), value))

    def _printed(self, every: int = 1) -> Iterator[str]:
        """`every` counts increments. The last one is always printed."""
        frequency = f", FREQUENCY={every}"
        for number in range(1, len(self.model.probes) + 1):
            yield from (f"*NODE PRINT, NSET=PROBE{number}{frequency}", "U")
        yield from (f"*NODE PRINT, NSET=NALL{frequency}", "U", f"*NODE FILE{frequency}", "U")
        yield from (f"*EL FILE{frequency}", "S", "*END STEP")

    def _nonlinear_step(self, case: Case, factor: float, increments: str) -> Iterator[str]:
        geometry = "NLGEOM" if self.model.large_deflection else "NLGEOM=NO"
        yield from (f"*STEP, {geometry}, INC={_MOST_INCREMENTS}", f"** LOAD FACTOR {factor}", "*STATIC", increments)
        yield from self._conditions(case, factor * case.variable + case.constant)

    def _large_deflection_steps(self) -> Iterator[str]:
        """Each goes from the loads of the one before to its own. An elastic shell ends in the same state either way."""
        for case in self.model.cases:
            if factor := self.model.nonlinear.get(case.name):
                yield from (comment("Large deflection in", case.name), *self._nonlinear_step(case, factor, _STEADY))
                yield from self._printed(every=_MOST_INCREMENTS)

    def _unloading_step(self) -> Iterator[str]:
        """Even in a linear step, rigid bodies and springs start out turned as the step before has left them."""
        case = self.model.cases[0]
        yield from ("** Back to the unloaded shape", "*STEP", "*STATIC")
        yield from self._conditions(case, Loading.nothing(self.model.structure))
        yield from _SILENT

    def _static_step(self, case: Case) -> Iterator[str]:
        yield from (comment("Load case", case.name), "*STEP", "*STATIC")
        yield from (*self._conditions(case, case.loading), *self._printed())

    def _buckling_step(self, case: Case, mode: PlainBuckling) -> Iterator[str]:
        """Constant loads go in divided by our factor. If CalculiX finds that factor, they are then at their value."""
        count, factor = self.model.buckling_count, mode.factor
        scale = float(f"{factor / _SCALED_FACTOR:.3g}")
        yield from (comment("Buckling in", case.name), "*STEP", f"** LOAD SCALE {scale}")
        yield from ("*BUCKLE", row(count, _BUCKLING_ACCURACY, max(4 * count, _LEAST_VECTORS)))
        loading = scale * (case.variable + 1 / factor * case.constant)
        if mode.held is not None and mode.on_planes:
            yield "** The lowest mode is antisymmetric. The planes of symmetry get the forces and moves of our statics."
            case = replace(case, held=mode.held)
            loading = replace(loading, enforced=0 * loading.enforced) + scale / factor * mode.on_planes
        yield from (*self._conditions(case, loading, heated=False), *_SHAPES_ONLY)

    def _frequency_step(self, vibration: Vibration, held: Mask, rigid_modes: int) -> Iterator[str]:
        if vibration.preload:
            yield from ("** The preload of the frequencies", "*STEP", "*STATIC")
            yield from (*self._conditions(vibration.preload, vibration.preload.loading), *_SILENT)
        yield "*STEP, PERTURBATION" if vibration.preload else "*STEP"
        yield from (
            f"** RIGID MODES {rigid_modes}",
            "*FREQUENCY",
            row(vibration.count + rigid_modes + _SPARE_MODES),
        )
        yield from (*self._supports(held), *_SHAPES_ONLY)
