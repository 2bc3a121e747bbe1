"""Runs bundled studies for the manual. Results stay in runs/manual, so only what is missing is run again."""

import base64
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PIL import Image, ImageChops

from ribvault.flows.jobs import optimisation_job
from ribvault.flows.launch import launch_optimisation
from ribvault.running.listener import Listener

DOCS = Path(__file__).resolve().parents[1]
DATA = DOCS.parent / "src/ribvault/data"
RESULTS = DOCS.parent / "runs/manual"


@dataclass(frozen=True)
class Run:
    folder: Path
    summary: dict[str, Any]

    def _pictures(self) -> list[tuple[str, str]]:
        """Each of the report's in Base64, with its title."""
        page = (self.folder / "report.html").read_text(encoding="utf-8")
        return re.findall(r'<img src="data:image/jpeg;base64,([^"]+)" alt="([^"]*)"', page)

    def index_of(self, start_of_title: str) -> int:
        return next(k for k, (_, title) in enumerate(self._pictures()) if title.startswith(start_of_title))

    def picture(self, index: int = 0) -> Image.Image:
        """One of the report's, without its margins. The first is the design, and the second its stiffeners."""
        encoded, _ = self._pictures()[index]
        image = Image.open(io.BytesIO(base64.b64decode(encoded)))
        inked = ImageChops.invert(image.convert("L")).point(lambda darkness: darkness > 16)
        return image.crop(inked.getbbox())


def run(study: Path, name: str | None = None, settings: Mapping[str, Any] | None = None) -> Run:
    folder = RESULTS / (name or study.stem)
    summary = launch_optimisation(optimisation_job(study, folder, settings, False, Listener()), direct=True)
    print(folder.name, summary["status"], *summary["warnings"], sep="\n  ", flush=True)
    return Run(folder, summary)


def side_by_side(images: list[Image.Image], height: int, gap: int = 30) -> Image.Image:
    scaled = [
        image.resize((image.width * height // image.height, height), Image.Resampling.LANCZOS) for image in images
    ]
    row = Image.new("RGB", (sum(image.width + gap for image in scaled) - gap, height), "white")
    left = 0
    for image in scaled:
        row.paste(image, (left, 0))
        left += image.width + gap
    return row


def table(titles: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    titles = list(titles)
    return "\n".join(f"| {' | '.join(row)} |" for row in (titles, ["---"] * len(titles), *rows))
