"""`inspect` and `init`, which help to write a study for a CAD file or a Nastran deck."""

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ribvault.cli.running import Json
from ribvault.running.storage.own_files import OwnFiles
from ribvault.study.errors import StudyError, writing

if TYPE_CHECKING:  # these load numpy, which `--help` must not wait for
    from ribvault.report.html.inspection_page import Surveyed

ModelFile = Annotated[Path, typer.Argument(metavar="CAD", help="An IGES, STEP or geomdl JSON file, or a Nastran deck.")]
AsSolid = Annotated[
    bool,
    typer.Option("--midsurface", help="Take only the mid-surface, also of a solid that the file holds as loose faces."),
]

_MIDSURFACE = "Mid-surface, as a study with geometry.midsurface = true numbers it"


def inspect(
    cad: ModelFile,
    json: Json = False,
    html: Annotated[bool, typer.Option("--html", help="Draw the model with its numbers and normals.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The drawing.  [default: <CAD name>.html]")] = None,
    midsurface: AsSolid = False,
) -> None:
    """List a CAD file's unit, faces, normals, edges, corners and repairs."""
    from ribvault.cli.display import plain_console, warn
    from ribvault.nastran.files import is_deck
    from ribvault.report.tables.inspection import SurveyText

    page = out or Path(f"{cad.stem}.html")
    if page.suffix.lower() not in (".html", ".htm"):
        raise StudyError(f"{page}: the drawing is a web page. Give a name that ends in .html.")
    if is_deck(cad):
        if html or out:
            raise StudyError(f"{cad}: `inspect` does not draw decks. `ribvault analyse` draws it in report.html.")
        _inspect_deck(cad, json)
        return

    drawings = OwnFiles(page.parent, "drawings")
    if html or out:
        drawings.check([page.name])
    subjects = _subjects(cad, midsurface)
    warn(list(dict.fromkeys(warning for subject in subjects for warning in subject.found["warnings"])))
    if json:
        more = {"midsurface": subjects[1].found} if len(subjects) > 1 else {}
        print(dumps(subjects[0].found | more, indent=2))
    for subject in () if json else subjects:
        text = SurveyText(subject.found)
        title = f"\n{_MIDSURFACE}" if subject.solid and not midsurface else cad
        _print_tables(f"{title}: {text.overview()} {subject.found.get('summary', '')}".rstrip(), text.tables())
    if html or out:
        from ribvault.report.html.inspection_page import write_survey

        with writing(page), drawings.replacing(page.name) as draft:
            write_survey(draft / page.name, cad.name, subjects[::-1])
        plain_console(stderr=True).print(f"The drawing is in {page}.")


def _subjects(cad: Path, only_midsurface: bool) -> list["Surveyed"]:
    """Returns the file's faces, and after them a solid's mid-surface."""
    from ribvault.cad.errors import CadError
    from ribvault.cad.io.reading import read_in_own_unit
    from ribvault.cad.midsurface.extraction import find_midsurface
    from ribvault.cad.topology.inspection import survey
    from ribvault.report.html.inspection_page import Surveyed

    model = read_in_own_unit(cad)
    subjects = [] if only_midsurface else [Surveyed("The solid's faces" * bool(model.solids), model, survey(model))]
    if model.solids or only_midsurface:
        try:
            middle = find_midsurface(model, str(cad))
        except CadError as error:
            if only_midsurface:
                raise
            subjects[0].found["warnings"].append(str(error))
        else:
            subjects.append(Surveyed(_MIDSURFACE, middle.model, middle.survey(), model))
    return subjects


def _inspect_deck(deck: Path, json: bool) -> None:
    from ribvault.cli.display import warn
    from ribvault.study.nastran.inspection import survey_deck, survey_overview, survey_tables

    found = survey_deck(deck)
    warn(found["warnings"])
    if json:
        print(dumps(found, indent=2))
    else:
        _print_tables(f"{deck}: {survey_overview(found)}", survey_tables(found))


def _print_tables(overview: str, tables: Any) -> None:
    from ribvault.cli.display import plain_console, table

    console = plain_console()
    console.width = console.width if console.is_terminal else 200
    console.print(overview)
    for titles, rows in tables:
        console.print("", table(titles, rows))


def init(
    cad: ModelFile,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The study.  [default: <CAD name>.toml]")] = None,
    midsurface: AsSolid = False,
) -> None:
    """Write a commented study file for a CAD file."""
    from ribvault.cad.io.reading import read_in_own_unit
    from ribvault.cli.display import warn
    from ribvault.cli.starter import deck_study, starter_study
    from ribvault.nastran.files import is_deck

    study = out or Path(f"{cad.stem}.toml")
    if study.exists() or study.is_symlink():
        raise StudyError(f"{study}: this file exists, and is kept. Give another name with --out.")
    if is_deck(cad):
        text, to_set = deck_study(cad, study), "unit and what is to be optimised"
    else:
        model, to_set = read_in_own_unit(cad), "thickness, supports and loads"
        if model.solids or midsurface:
            from ribvault.cad.midsurface.extraction import find_midsurface

            middle = find_midsurface(model, str(cad))
            model, to_set = middle.model, "material, supports and loads"
            print(middle.overview())
        warn(list(model.warnings))
        text = starter_study(model, cad, study)
    with writing(study):
        study.write_text(text, encoding="utf-8")
    print(f"Wrote {study}. Set its {to_set}, then check them with: ribvault analyse {study}")
