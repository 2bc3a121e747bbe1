"""Turns the bytes of a user's file into text, and keeps text from becoming a spreadsheet's formula."""

import re
from typing import NamedTuple

from charset_normalizer import from_bytes

# The inputs are nearly all numbers and keywords, with too few letters to tell one code page from another.
_ENCODINGS = ["utf_8", "cp1252", "latin_1"]
# In these, every digit and line end has a zero byte.
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


class Text(NamedTuple):
    characters: str  # without a byte order mark
    encoding: str

    @property
    def is_unicode(self) -> bool:
        """Otherwise the code page is a guess, and letters beyond ASCII may be wrong."""
        return self.encoding.startswith("utf")

    @property
    def is_wide(self) -> bool:
        """Whether an ASCII character took more than one byte."""
        return self.encoding in _WIDE_ENCODINGS


def text_of(content: bytes) -> Text:
    """Returns the likeliest reading. There always is one, since any bytes are valid in Latin-1."""
    candidates = _ENCODINGS + _WIDE_ENCODINGS if b"\0" in content else _ENCODINGS
    readings = from_bytes(content, cp_isolation=candidates, threshold=float("inf"), preemptive_behaviour=False)
    # They come in order of likelihood. But text in a code page is next to never valid UTF-8 as well.
    best = min(readings, key=lambda reading: reading.encoding != "utf_8" or b"\0" in content)
    return Text(str(best), best.encoding)


def inert_cell(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running text that starts like a formula."""
    return "'" + text if re.match(r"\s*[=+\-@]|[\t\r]", text) else text
