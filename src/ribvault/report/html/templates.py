"""Fills the HTML templates. Whatever a user named is escaped."""

from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ribvault.report.render.palette import OFF_SCALE
from ribvault.report.tables.numbers import number


def rendered(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("ribvault.report.html", "assets"), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {}  # keys stay in their order
    environment.filters["number"] = number
    environment.globals["off_scale"] = OFF_SCALE
    return environment.get_template(template).render(**values)


def write_page(path: Path, template: str, **values: Any) -> None:
    path.write_text(rendered(template, **values), encoding="utf-8", errors="replace")


def scripts(*names: str) -> str:
    """Returns some of the assets' scripts as one."""
    assets = files("ribvault.report.html").joinpath("assets")
    return "\n".join(assets.joinpath(name).read_text(encoding="utf-8") for name in names)


def plotly_script() -> str:
    """Reads plotly's script without importing plotly, which is slow."""
    package = find_spec("plotly")
    if not (package and package.origin):
        raise ModuleNotFoundError("The report needs plotly: pip install plotly")
    return (Path(package.origin).parent / "package_data/plotly.min.js").read_text(encoding="utf-8")
