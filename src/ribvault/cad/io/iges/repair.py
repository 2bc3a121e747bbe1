"""Mends or refuses the faults of IGES files that OpenCASCADE would misread without a word."""

import re
from collections import defaultdict
from dataclasses import replace

from ribvault.cad.errors import CadError
from ribvault.cad.io.iges.header import Header, mended_header

_LINE = re.compile(rb"(.*)([SGDPT]) *(\d{1,7})", re.DOTALL)
_AGAIN = "Copy or export it again"


def repair_iges(content: bytes) -> tuple[bytes, Header]:
    """Returns the file as the kernel should read it, and its header, with a warning for each repair."""
    sections = _sections(content)
    header = mended_header(b"".join(sections["G"]))
    sections["S"] = [b""]
    sections["G"] = [header.text[start : start + 72] for start in range(0, len(header.text), 72)]
    if any(line[64:65] in (header.delimiter, header.terminator) for line in sections["P"]):
        sections["P"] = [_within_columns(line) for line in sections["P"]]
        header = replace(header, warnings=(*header.warnings, "The IGES data runs into column 65: it was repaired."))
    _check_entities(sections["D"], sections["P"], header)
    sections["T"] = [b"".join(b"%s%7d" % (letter.encode(), len(sections[letter])) for letter in "SGDP")]
    return b"".join(
        b"%-72s%s%07d\n" % (line, letter.encode(), number)
        for letter, lines in sections.items()
        for number, line in enumerate(lines, 1)
    ), header


def _lines(content: bytes) -> list[bytes]:
    """Widths count bytes. An editor that saves again in UTF-8, or with tabs, keeps only the count of characters."""
    if b"\n" not in content:
        if not content.isascii() and len(content) % 80:
            content = _in_single_bytes(content)
        return [content[start : start + 80].rstrip() for start in range(0, len(content), 80)]
    lines = [line.rstrip() for line in content.split(b"\n")]
    return [line if len(line) == 80 else _in_single_bytes(line).expandtabs() for line in lines]


def _in_single_bytes(text: bytes) -> bytes:
    try:
        return text.decode().encode("cp1252", errors="replace")
    except UnicodeDecodeError:
        return text


def _sections(content: bytes) -> dict[str, list[bytes]]:
    """Returns the first 72 columns of each section's lines. Free text may stand before the header and after the end."""
    sections: dict[str, list[bytes]] = {letter: [] for letter in "SGDPT"}
    lines = [(number, line) for number, line in enumerate(_lines(content), 1) if line]
    closings = [index for index, (_, line) in enumerate(lines) if re.match(rb"S[ \d]{7}G[ \d]{7}D|.{72}T[ \d]+$", line)]
    if not closings:
        raise CadError(f"it is cut short: the closing line of an IGES file is missing. {_AGAIN}")
    if any(re.match(rb".{72}[DP][ \d]{7}$", line) for _, line in lines[closings[0] :]):
        raise CadError("it goes on after its closing line, as two joined files do. Export the shell as one file")
    for number, line in lines[: closings[0]]:
        parts = _LINE.fullmatch(line)
        letter = parts[2].decode() if parts else ""
        if letter == "S" or (letter not in ("G", "D", "P") and not sections["G"]):
            continue
        if not parts or (letter != "G" and len(parts[1]) != 72):
            raise CadError(f"its line {number} is damaged: it is not in the 80 columns of IGES. {_AGAIN}")
        if letter != "G" and int(parts[3]) != len(sections[letter]) + 1:
            raise CadError(f"lines are missing or out of order before its line {number}. {_AGAIN}")
        sections[letter].append(parts[1])
    return sections


def _within_columns(line: bytes) -> bytes:
    """Makes room by dropping a blank, which means nothing between numbers."""
    data = line[:65]
    if data.endswith(b" "):
        return line
    if b"H" in data or b" " not in data:
        raise CadError("its data runs past column 64, which IGES does not allow. Export it again")
    return data.replace(b" ", b"").ljust(65) + line[65:]


def _check_entities(directory: list[bytes], parameters: list[bytes], header: Header) -> None:
    """Checks that each entity has two directory lines and whole data. The kernel would half read a garbled number."""
    records: dict[bytes, list[bytes]] = defaultdict(list)
    for line in parameters:
        records[line[65:].strip().lstrip(b"0")].append(line[:64])
    number = rb" *+(?:[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[DEde][-+]?+\d{1,3}+)?+ *+)?+"
    numbers = re.compile(rb"%s(?:%s%s)*+" % (number, re.escape(header.delimiter), number))
    for pointer in range(1, len(directory) + 1, 2):
        entry = b"".join(directory[pointer - 1 : pointer + 1])
        kind = entry[:8].strip().lstrip(b"0")
        data, ended, _ = b"".join(records.pop(b"%d" % pointer, [])).partition(header.terminator)
        if kind != entry[72:80].strip().lstrip(b"0") or not re.fullmatch(rb"[-+ \d]{112}", entry[:112]):
            raise CadError(f"the directory entry of its entity {pointer} is garbled. {_AGAIN}")
        if not kind:  # the null entity
            continue
        if not ended or data.partition(header.delimiter)[0].strip().lstrip(b"0") != kind:
            raise CadError(f"the data of its entity {pointer} is missing or damaged. {_AGAIN}")
        if not numbers.fullmatch(data) and (_holds_numbers_only(int(kind)) or b"H" not in data):
            raise CadError(f"a number of its entity {pointer} is garbled. {_AGAIN}")
    if records:
        raise CadError(f"some of its data belongs to no entity. {_AGAIN}")


def _holds_numbers_only(kind: int) -> bool:
    """Tells whether an entity is a curve, a surface, a placement or topology, which hold no text."""
    return 100 <= kind <= 130 or 140 <= kind <= 198 or 502 <= kind <= 514
