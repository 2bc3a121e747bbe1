"""The pad export's warnings. A model of many faces must not bury its user in them."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from ribvault.cad.messages import faces_named

_SHOWN = 2  # warnings of one kind


class Warnings:
    def __init__(self) -> None:
        self._kinds: dict[str, dict[str, int | None]] = defaultdict(dict)

    def add(self, kind: str, text: str, face: int | None = None) -> None:
        self._kinds[kind][text] = face

    @contextmanager
    def catching(self, kind: str, loss: str) -> Iterator[None]:
        """One failure must not lose the other pads. The kernel's exceptions have no narrower common base."""
        try:
            yield
        except Exception as error:
            self.add(kind, f"{loss} ({type(error).__name__}: {error}).")

    def lines(self) -> tuple[str, ...]:
        """The first few of each kind; the last of these counts the others."""
        lines = []
        for texts in self._kinds.values():
            lines += list(texts)[:_SHOWN]
            if rest := list(texts.values())[_SHOWN:]:
                faces = sorted({face for face in rest if face is not None})
                where = f", on {faces_named(faces)}" if faces else ""
                lines[-1] += f" There {'are' if rest[1:] else 'is'} {len(rest)} more like this{where}."
        return tuple(lines)
