"""Finds contradictions between a study's tables."""

from collections.abc import Iterator

from ribvault.study.config.goal_tables import OUTLAYS
from ribvault.study.config.study_tables import StudyTables
from ribvault.study.config.values import folded

NO_BUDGET = "missing. Give the stiffened share of the area, or limit or minimise the mass"


def inconsistencies(study: StudyTables) -> Iterator[str]:
    """Lists each contradiction as its key, cause and remedy."""
    yield from _of_conditions(study)
    if study.mesh.levels > 1 and study.optimize.method == "genetic":
        yield "mesh.levels: the genetic method cannot start from a coarser run. Search on one coarse mesh instead"
    if study.optimize.start_from and (study.optimize.start or study.optimize.method == "genetic"):
        yield "optimize.start_from: a random start and the genetic method choose their own designs. Leave one out"
    if study.limits.collapse and study.optimize.method == "genetic" and not study.optimize.polish:
        yield 'limits.collapse: the genetic method cannot design for this by itself. Set optimize.polish = "mma"'
    if study.nonlinear and not study.nonlinear.large_deflection and not study.yields:
        yield "nonlinear.large_deflection: without this or a yield stress, all is linear. Add material.yield_stress"
    for check in (_of_mass, _of_cost, _of_pads, _of_ribs, _of_beads, _of_laminates, _of_names, _of_combinations):
        yield from check(study)


def _of_conditions(study: StudyTables) -> Iterator[str]:
    analysis = study.analysis
    if not (study.shell or study.geometry.midsurface):
        yield "shell: missing. Add a [shell] table with the wall's thickness"
    if study.loads and not (study.supports or analysis.inertia_relief or study.is_on_deck):
        yield (
            "supports: there are none, so the shell is free to slide along and turn about x, y and z. "
            'Add a [[supports]] table, such as at = "boundary", fix = "pinned", or set analysis.inertia_relief'
        )
    if not (study.loads or study.is_on_deck):
        yield from _without_loads(study)
    known = [combination.name for combination in study.combinations] + study.cases
    if analysis.preload and not study.is_on_deck and folded(analysis.preload) not in map(folded, known):
        yield f"analysis.preload: there is no load case or combination {analysis.preload!r}. Give one of {known}"
    if analysis.preload and not (analysis.frequencies or study.is_about("frequency")):
        yield "analysis.preload: this acts only on frequencies, and none are asked for. Set analysis.frequencies"
    yield from study.condition_faults()


def _without_loads(study: StudyTables) -> Iterator[str]:
    """Checks a study without loads, in which only frequencies and the mass have a meaning."""
    remedy = "Add a [[loads]] table, such as area_force = [0, 0, -1000]"
    if not (study.analysis.frequencies or study.is_about("frequency")):
        yield f"loads: there is no load. {remedy}, or ask for analysis.frequencies"
    objective = study.optimize.objective
    needs = {f"limits.{kind}": True for kind in sorted(study.limits.kinds - {"frequency", *OUTLAYS})} | {
        "analysis.buckling_modes": bool(study.analysis.buckling_modes),
        "analysis.preload": bool(study.analysis.preload),
        "nonlinear": bool(study.nonlinear),
        "optimize.objective": objective == "buckling" or (objective == "strain_energy" and study.has_variables),
    }
    for key, needed in needs.items():
        if needed:
            yield f"{key}: this needs a load, and there is none. {remedy}"


def _of_mass(study: StudyTables) -> Iterator[str]:
    needs = {f"loads.{index}.gravity": load.gravity for index, load in enumerate(study.loads)} | {
        "analysis.frequencies": study.analysis.frequencies,
        "analysis.inertia_relief": study.analysis.inertia_relief,
        "limits.frequency": study.limits.frequency,
        "limits.mass": study.limits.mass,
        "optimize.objective": study.optimize.objective in ("mass", "frequency"),
        "cost.per_mass": study.cost and study.cost.per_mass,
    }
    for key, needed in needs.items():
        if needed and not (study.material.density or study.is_on_deck):
            yield f"{key}: this needs the shell's mass. Add density to [material]"
    for index, region in enumerate(study.regions):
        if region.material and study.material.density and not region.material.density:
            yield f"regions.{index}.material.density: missing. [material] has one, so give one here too"
    is_limited = study.limits.kinds - OUTLAYS or any(member.stress_limit for member in (*study.beams, *study.rods))
    if study.saves_material and not is_limited:
        yield "optimize.objective: with no limit, the lightest shell is no shell. Add a stress or another to [limits]"


def _of_cost(study: StudyTables) -> Iterator[str]:
    if study.is_about("cost") and not (study.cost and study.cost.per_mass):
        key = "cost.per_mass" if study.cost else "cost"
        yield f"{key}: missing. The cost is minimised or limited, so give [cost] with at least the price of material"


def _of_pads(study: StudyTables) -> Iterator[str]:
    may_be_fixed = any(region.stiffeners == "never" for region in study.regions)  # then the mesh tells
    if study.pads and not (study.budget or study.counts_material or may_be_fixed):
        yield f"stiffeners.volume_fraction: {NO_BUDGET}"
    walls = {"shell": study.shell} | {f"regions.{index}": region for index, region in enumerate(study.regions)}
    for key, wall in walls.items():
        if wall and wall.thickness == 0 and not study.pads:
            yield f"{key}.thickness: 0 leaves no shell. Give a thickness, or add pads for a perforated one"
    for index, region in enumerate(study.regions):
        if region.stiffeners == "always" and not study.stiffeners:
            yield f"regions.{index}.stiffeners: the study has no stiffeners. Add a [stiffeners] table"


def _of_ribs(study: StudyTables) -> Iterator[str]:
    if not study.ribs:
        if study.sizing and study.sizing.per == "bay":
            yield (
                'sizing.per: "bay" sizes the fields of skin between ribs, and this study has no ribs. Add [stiffeners] '
                'with a profile such as "blade", or size per "face" or "element"'
            )
        return
    if not (study.ribs.volume or study.counts_material or study.ribs.layout == "given"):
        yield "stiffeners.volume: missing. Give the volume that the ribs may have, or limit or minimise mass or cost"
    if study.optimize.method == "genetic":
        yield 'optimize.method: ribs have a search of their own, and too many sizes for "genetic". Leave this key out'
    for index, region in enumerate(study.regions):
        if region.stiffeners == "always":
            yield f'regions.{index}.stiffeners: "always" is for pads. Draw a rib that must stay as [[stiffeners.lines]]'


def _of_beads(study: StudyTables) -> Iterator[str]:
    if not study.beads:
        return
    if study.is_on_deck:
        yield "stiffeners.profile: beads are pressed into CAD faces, and a deck has none. Give a STEP or IGES file"
    if study.shape:
        yield "shape: beads need a sheet of a known shape. Find the shape first, then add beads to its midsurface.step"
    if study.optimize.method == "genetic":
        yield 'optimize.method: beads have too many variables for "genetic". Leave this key out'
    for index, region in enumerate(study.regions):
        if region.stiffeners == "always":
            yield f'regions.{index}.stiffeners: "always" is for pads. Draw a bead that must stay in the CAD'


def _of_laminates(study: StudyTables) -> Iterator[str]:
    if study.is_about("failure_index") and not (study.laminates or study.is_on_deck):
        yield "limits.failure_index: this is a limit on plies. Add a [[laminates]] table, or limit the stress"
    for index, laminate in enumerate(study.laminates):
        if study.is_about("failure_index") and not laminate.strength:
            yield f"laminates.{index}.strength: missing. The failure index needs {{ Xt, Xc, Yt, Yc, S }}"
        if study.material.density and not laminate.density:
            yield f"laminates.{index}.density: missing. The rest of the shell has one, so give one here too"
    if study.pads and study.pads.model == "voids" and study.shell and study.shell.thickness == 0:
        yield 'stiffeners.model: micro-voids need a core. Give shell.thickness, or use "density"'


def _of_names(study: StudyTables) -> Iterator[str]:
    for table in ("probes", "combinations"):
        taken = set()
        for index, entry in enumerate(getattr(study, table)):
            if folded(entry.name) in taken:
                yield f"{table}.{index}.name: {entry.name!r} is taken. Give each its own name"
            taken.add(folded(entry.name))
    probes = {folded(probe.name) for probe in study.probes}
    for key, name in study.limits.limited_probes():
        if folded(name) not in probes:
            yield f"{key}: there is no such probe. Add it as a [[probes]] table"


def _of_combinations(study: StudyTables) -> Iterator[str]:
    used, known = set(), set(map(folded, study.cases))
    for index, combination in enumerate(study.combinations):
        for case in combination.factors:
            used.add(folded(case))
            if folded(case) not in known and not study.is_on_deck:
                yield f"combinations.{index}.factors: there is no load case {case!r}. The cases are {study.cases}"
    if study.combinations and study.loads and (unused := [case for case in study.cases if folded(case) not in used]):
        yield f"combinations: none holds the load case {unused[0]!r}, so no limit sees it. Add it, or remove it"
    if study.combinations and not any(combination.weight for combination in study.combinations):
        yield "combinations: every weight is 0. Give at least one a weight"
