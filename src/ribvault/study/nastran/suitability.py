"""Refuses, by the card's name, what a study cannot do rightly with some of a deck's cards."""

from collections.abc import Callable, Iterator

from ribvault.nastran.deck import Deck, LoadCase
from ribvault.nastran.loads import Follower
from ribvault.study.config.condition_tables import ConditionTables
from ribvault.study.config.schema import Study
from ribvault.study.nastran.parts import used_grids

Feature = tuple[Callable[[str], ValueError], str]  # what makes an error at its place, and what it is


def added_tables(study: Study) -> list[str]:
    """Returns the study's tables that add to a deck's supports, loads or parts."""
    names = [*ConditionTables.model_fields, "combinations"]
    return [name for name in names if name != "probes" and getattr(study, name)]


def check_suitability(study: Study, deck: Deck) -> None:
    analysis, is_nonlinear = study.analysis, bool(study.nonlinear or study.limits.collapse)
    needs_load_stiffness = bool(analysis.buckling_modes or analysis.preload or study.is_about("buckling"))
    needs_load_stiffness |= any(case.preload is not None for case in deck.cases)
    if deck.loads_follow and (is_nonlinear or needs_load_stiffness):
        _refuse_turning_loads(deck, needs_load_stiffness)
    for error, what in [*_linear_features(deck), *_uneven_walls(deck)] if is_nonlinear else ():
        raise error(f"{what} is not supported in a nonlinear analysis.")
    for error, what in _uneven_walls(deck) if study.stiffeners else ():
        raise error(f"{what} is not supported with stiffeners.")

    added = added_tables(study) + ["stiffeners"] * bool(
        study.ribs and (deck.loads_by_grid_points or deck.constraints.rigid)
    )
    for error, what in _unwritable(deck, is_nonlinear or needs_load_stiffness) if added else ():
        raise error(f"{what} cannot be carried into a deck with the study's {added[0]}. Put those into this deck.")


def _at(deck: Deck, case: LoadCase) -> Callable[[str], ValueError]:
    return lambda message: deck.text.error(case.line, message)


def _linear_features(deck: Deck) -> Iterator[Feature]:
    for case in deck.cases:
        if case.preload is not None:
            yield _at(deck, case), "STATSUB in a static subcase"
        if case.growth is not None:
            yield _at(deck, case), "a temperature on a rigid element with ALPHA"


def _uneven_walls(deck: Deck) -> Iterator[Feature]:
    if any(case.thermal_strains is not None for case in deck.cases):
        for wall in deck.shells.properties.values():
            if not wall.expands_evenly:
                yield wall.card.error, "a temperature on a wall that expands unevenly"


def _unwritable(deck: Deck, loads_turn: bool) -> Iterator[Feature]:
    """Yields what only the deck's own cards can say, so that a deck written anew would mean something else."""
    yield from _linear_features(deck)
    if deck.datum:
        yield deck.datum[0].error, "a SUPORT"
    for wall in deck.shells.properties.values():
        if any(ply.material.expansion[2] or any(ply.material.coupling) for ply in wall.plies):
            yield wall.card.error, "a MAT2 that couples shear with stretching"
    for case in deck.cases if loads_turn and deck.loads_follow else ():
        for card in (each.card for each in case.loads.followers):
            yield card.error, "a load that turns with the structure"
        for card in (each.card for each in case.loads.rotations):
            yield card.error, "a load that grows as the structure moves"


def _refuse_turning_loads(deck: Deck, needs_load_stiffness: bool) -> None:
    """A nonlinear analysis can follow any FORCE1. A stiffness exists only for one whose other end is at rest."""
    used = used_grids(deck)
    for case in deck.cases:
        moves = used & ~case.supports.held[:, :3].all(axis=1)
        for follower in case.loads.followers:
            if not _is_followed(follower, {grid for grid in follower.guides if moves[grid]}, needs_load_stiffness):
                switch = "PARAM,LGDISP,2" if deck.large_deflection else "PARAM,FOLLOWK,NO"
                raise follower.card.error(
                    "it turns with its grid points, which is not supported in this analysis. "
                    f"Use FORCE, MOMENT or PLOAD4, or keep every load's direction with {switch}."
                )


def _is_followed(follower: Follower, moving_guides: set[int], needs_load_stiffness: bool) -> bool:
    if follower.card.name != "FORCE1":
        return not moving_guides
    return moving_guides <= {follower.node} or not needs_load_stiffness
