"""Optimises the shape and stiffener layout of shells together, from CAD to CAD.

The names here load when first used, so that importing the package, as the command line does, costs nothing.
`__init__.pyi` gives their types.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"
__all__ = [
    "CadError",
    "Result",
    "Rib",
    "StorageError",
    "Study",
    "StudyError",
    "analyse",
    "analyze",
    "load_result",
    "run",
]

# Those that load the least come first, so that reading a result does not wait for the study's tables.
_MODULES = ("cad.errors", "study.errors", "api.result", "api.study", "api.runs")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"ribvault.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return [*globals(), *__all__]
