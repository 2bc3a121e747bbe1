"""Defines a whole study: its tables, checked against each other, and the data files that it names."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError, model_validator

from ribvault.study.config.materials import Laminate
from ribvault.study.config.study_tables import StudyTables
from ribvault.study.config.validation import inconsistencies


class Study(StudyTables):
    _attachments: dict[str, bytes] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _wall_from_laminate(cls, data: Any) -> Any:
        """A study with a laminate needs no other material or thickness."""
        if not (isinstance(data, dict) and isinstance(data.get("laminates"), list) and data["laminates"]):
            return data
        try:
            first = Laminate.model_validate(data["laminates"][0])
        except ValidationError:  # its own fault is reported next, and should stand alone
            return {"material": {"E": 1, "nu": 0}, "shell": {"thickness": 1}} | data
        if first.at != "all":
            return data
        geometry = data.get("geometry")
        has_own_thickness = isinstance(geometry, dict) and geometry.get("midsurface")
        shell = {} if has_own_thickness else {"shell": {"thickness": first.thickness}}
        return {"material": first.quasi_isotropic(), **shell, **data}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if fault := next(inconsistencies(self), None):
            raise ValueError(fault)
        return self

    @property
    def attachments(self) -> Mapping[str, bytes]:
        """Returns the content of each of `named_files`, by its key. It travels to checkpoints and workers."""
        return self._attachments

    def with_attachments(self, contents: Mapping[str, bytes]) -> Self:
        study = self.model_copy()
        study._attachments = dict(contents)
        return study
