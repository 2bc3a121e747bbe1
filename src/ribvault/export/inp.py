"""Writes the delivered design for other solvers."""

from pathlib import Path

from ribvault.checks.evaluation import AnalysedDesign
from ribvault.export.abaqus import AbaqusDeck
from ribvault.export.bdf.deck import NastranDeck
from ribvault.export.bdf.revision import DeckRevision
from ribvault.export.calculix.deck import CalculixDeck
from ribvault.export.deck_model import DeckModel, deck_model
from ribvault.export.inp_format import write_lines
from ribvault.running.outcome import Outcome
from ribvault.study.nastran.geometry import GivenByDeck
from ribvault.study.nastran.ribbed import CutModel
from ribvault.study.nonlinear.materials import yielding_of
from ribvault.study.nonlinear.results import NonlinearResult

# CalculiX takes about a minute and 1 GB for 10,000 quadratic elements. Those of the run's mesh already have as many
# nodes as the finer mesh, so a large finer mesh is used only for the smooth outlines of pads, which only it has.
_LARGEST_FINE, _LARGEST_FINE_WITH_PADS = 8_000, 20_000
_PAST_COLLAPSE = 1.25  # how far the load is raised, so that CalculiX can find a higher collapse load than ours


def write_deck(path: Path, outcome: Outcome, name: str) -> None:
    """Writes the deck for CalculiX to `path`, and those for the other solvers beside it."""

    def model_of(state: AnalysedDesign, state_name: str) -> DeckModel:
        return deck_model(state, outcome.model, name, state_name, outcome.figures[state_name].get("nonlinear"))

    delivered = model_of(outcome.delivered, "crisp" if outcome.history else "initial")
    fine = outcome.fine if outcome.history else None
    state, model = outcome.delivered, delivered
    if fine and len(fine.density) <= (_LARGEST_FINE_WITH_PADS if outcome.outline else _LARGEST_FINE):
        state, model = fine, model_of(fine, "fine")
    write_lines(path, CalculixDeck(model).lines("fine" if fine else delivered.state_name))
    if state.nonlinear:
        _write_collapse(path.with_name(f"{path.stem}_collapse.inp"), model, state, state.nonlinear)
    write_lines(path.with_name(f"{path.stem}_abaqus.inp"), AbaqusDeck(model).lines())
    _write_nastran(path.with_suffix(".bdf"), outcome.delivered, delivered)


def _write_collapse(path: Path, model: DeckModel, state: AnalysedDesign, result: NonlinearResult) -> None:
    """Writes the case that collapses first, with its worst imperfection. If none does, there is no such deck.

    Nor is there one if the collapse is not symmetric about the planes that cut the model out of the structure.
    """
    case = result.cases[result.governing_case]
    if case.collapse and case.keeps_symmetry:
        if yielding := yielding_of(state.fe_model, state.structure):
            model = model.with_yielding(yielding)
        deck = CalculixDeck(model.imperfect(case.seeded_offsets))
        name = list(state.displacements)[case.solved_case]
        write_lines(path, deck.collapse_lines(name, float(f"{_PAST_COLLAPSE * case.collapse:.3g}")))


def _write_nastran(path: Path, state: AnalysedDesign, model: DeckModel) -> None:
    """A deck that came in is revised if it can be. Otherwise a new deck has its grid points' numbers."""
    given = state.fe_model.geometry.given
    given, cut = (given.uncut, given.cut) if isinstance(given, CutModel) else (given, None)
    if not isinstance(given, GivenByDeck):
        write_lines(path, NastranDeck(model).lines())
    elif (revision := DeckRevision(state, model, given.origin, cut)).is_possible:
        path.write_bytes(revision.content())
    else:
        write_lines(path, NastranDeck(model, revision.grids).lines())
