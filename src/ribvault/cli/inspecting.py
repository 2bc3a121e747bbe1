"""`inspect` and `init`, which help to write a study for a CAD file or a Nastran deck."""

from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ribvault.cli.running import Json
from ribvault.running.storage.own_files import OwnFiles
from ribvault.study.errors import StudyError, writing

if TYPE_CHECKING:  # these load numpy, which `--help` must not wait for
    from ribvault.report.html.setup.surveyed import SurveyedCad

ModelFile = Annotated[Path, typer.Argument(metavar="CAD", help="An IGES, STEP or geomdl JSON file, or a Nastran deck.")]
AsSolid = Annotated[
    bool,
    typer.Option("--midsurface", help="Take only the mid-surface, also of a solid that the file holds as loose faces."),
]

_PAGE_SUFFIXES = (".html", ".htm")
_MIDSURFACE = "Mid-surface, as a study with geometry.midsurface = true numbers it"


def inspect(
    cad: Annotated[Path, typer.Argument(metavar="CAD", help="A CAD file, a Nastran deck, or a study file.")],
    page: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="After --html: the same as --out.")] = None,
    json: Json = False,
    html: Annotated[bool, typer.Option("--html", help="Write a 3D page on which to set up a study.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The page.  [default: <CAD name>.html]")] = None,
    midsurface: AsSolid = False,
) -> None:
    """List a model's faces, edges and corners, or show it in 3D with a study's supports and loads."""
    from ribvault.nastran.files import is_deck

    if page and cad.suffix.lower() in _PAGE_SUFFIXES:  # as in `inspect --html FILE CAD`
        cad, page = page, cad
    if page and out:
        raise StudyError(f"{page}: the page is named twice. Leave out this name or --out.")
    page = page or out or (Path(f"{cad.stem}.html") if html else None)
    if page and page.suffix.lower() not in _PAGE_SUFFIXES:
        raise StudyError(f"{page}: the drawing is a web page. Give a name that ends in .html.")
    if page and is_deck(cad):
        raise StudyError(f"{cad}: a deck states no unit. Write a study with `ribvault init`, and inspect that.")
    if page:
        OwnFiles(page.parent, "drawings").check([page.name])

    if is_deck(cad):
        _inspect_deck(cad, json)
    elif cad.suffix.lower() != ".toml":
        _inspect_cad(cad, json, page, midsurface)
    elif midsurface:
        raise StudyError(f"{cad}: --midsurface is for a CAD file. In a study, set midsurface = true under [geometry].")
    else:
        _inspect_study(cad, json, page)


def _inspect_cad(file: Path, json: bool, page: Path | None, only_midsurface: bool) -> None:
    from ribvault.cad.io.reading import read_in_own_unit
    from ribvault.cli.display import warn
    from ribvault.report.html.setup.surveyed import SurveyedCad

    cad = SurveyedCad.of(read_in_own_unit(file), str(file), only_midsurface or None)
    listed = SurveyedCad(cad.shell) if only_midsurface else cad
    warn(listed.warnings)
    _print_survey(file, listed, json)
    if page:
        from ribvault.report.html.setup.page import SetupPage

        _write_page(page, SetupPage.for_cad(cad, file).html())


def _inspect_study(study: Path, json: bool, page: Path | None) -> None:
    """A study with faults gets its page too, which shows them in their places."""
    from ribvault.cli.display import warn
    from ribvault.report.html.setup.draft import Draft
    from ribvault.report.html.setup.page import SetupPage
    from ribvault.report.html.setup.surveyed import SurveyedCad

    shown = SetupPage.for_study(Draft.read(study))
    warn(shown.warnings)
    if not shown.cad:
        _inspect_deck(shown.cad_path, json)
    elif json or not page:
        _print_survey(shown.cad_path, SurveyedCad(shown.cad.shell), json)
    if page:
        _write_page(page, shown.html())
    if shown.faults:
        raise StudyError("\n".join(f"{study}: {fault}" for fault in shown.faults))


def _print_survey(file: Path, cad: "SurveyedCad", json: bool) -> None:
    from ribvault.report.tables.inspection import SurveyText

    if json:
        print(dumps(cad.solid.found | {"midsurface": cad.shell.found} if cad.solid else cad.shell.found, indent=2))
        return
    titled = [(str(file), cad.solid), (f"\n{_MIDSURFACE}", cad.shell)] if cad.solid else [(str(file), cad.shell)]
    for title, part in titled:
        text = SurveyText(part.found)
        _print_tables(f"{title}: {text.overview()} {part.found.get('summary', '')}".rstrip(), text.tables())


def _write_page(page: Path, text: str) -> None:
    from ribvault.cli.display import plain_console

    with writing(page):
        OwnFiles(page.parent, "drawings").write(page.name, text.encode("utf-8", errors="replace"))
    plain_console(stderr=True).print(f"Open {page} in a browser.")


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
