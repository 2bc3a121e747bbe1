"""Rebuilds the README's picture: python docs/tools/readme_picture.py"""

from typing import Any

from PIL import Image, ImageDraw, ImageFont
from runs import DATA, DOCS, run, side_by_side

HEIGHT, CAPTION_WIDTH = 520, 330


def captioned(picture: Image.Image, title: str, figures: dict[str, Any]) -> Image.Image:
    ribs, cost = figures["stiffeners"], figures["cost"]["total"]
    heights = " and ".join(dict.fromkeys(f"{height:.0f}" for height in ribs["height"]))
    lines = [
        title,
        f"Cost {cost:.0f}",
        f"{1e3 * figures['mass']:.0f} kg",
        f"{ribs['count']} bulb flats",
        f"{heights} mm high",
    ]
    picture = side_by_side([picture], HEIGHT)
    image = Image.new("RGB", (picture.width + CAPTION_WIDTH, HEIGHT), "white")
    image.paste(picture)
    font, place = ImageFont.load_default(27), (picture.width + 24, HEIGHT / 2)
    ImageDraw.Draw(image).multiline_text(place, "\n".join(lines), "black", font, anchor="lm", spacing=12)
    return image


if __name__ == "__main__":
    result = run(DATA / "bulkhead.toml")
    regular, chosen = (result.picture(result.index_of(title)) for title in ("Best regular", "Chosen"))
    pictures = [
        captioned(regular, "The best regular layout", result.summary["layout_search"]["best_regular"]),
        captioned(chosen, "ribvault's layout", result.summary["crisp"]),
    ]
    side_by_side(pictures, HEIGHT).save(DOCS / "pictures/bulkhead.png")
