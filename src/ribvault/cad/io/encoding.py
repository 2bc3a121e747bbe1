"""CAD text as editors, mail programs and old systems leave it."""

import codecs

from ribvault.text import text_of


def plain_bytes(source: bytes) -> bytes:
    """Returns the text with ASCII in single bytes, LF line ends, and no byte-order mark or end-of-file padding.

    A code page's bytes stay as they are, since IGES counts its columns in them.
    """
    if (text := text_of(source)).is_wide:
        source = text.characters.encode()
    while source.startswith(codecs.BOM_UTF8):
        source = source.removeprefix(codecs.BOM_UTF8)
    return source.rstrip(b"\x1a\0\r\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def decoded(text: bytes) -> str:
    return text_of(text).characters
