"""A file's bytes to text, in whatever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator

from riskplatform.errors import InputError
from riskplatform.tables.parsing.sources import Readable, Source

_BYTE_ORDER_MARKS = {  # UTF-32's come first, because one of them starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")
"""Western text seldom has four accented letters in a row."""
_CODE_PAGES = [*(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 949, 950)), "gb18030"]
_END_OF_FILE = "\x1a"
"""Old Windows programs close a text file with this."""


def read_text(file: Readable) -> str:
    """Return a file's text with \\n line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    source = Source.of(file)
    return decode(source.read_bytes(), str(source))


def decode(raw: bytes, place: str) -> str:
    """Do the work of `read_text` for bytes that have been read. Messages call them `place`."""
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and _is_mostly_utf8(raw):
                line = raw.count(b"\n", 0, error.start) + 1
                raise InputError(f"{place}, line {line}: a stray byte in UTF-8 text. Retype that line.") from None
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(_END_OF_FILE)
    raise InputError(f"{place} is not text in a known encoding. Save it as UTF-8.")


def _is_mostly_utf8(raw: bytes) -> bool:
    text = raw.decode("utf-8", errors="replace")
    return 2 * text.count("\N{REPLACEMENT CHARACTER}") < sum(not character.isascii() for character in text)


def _likely_encodings(raw: bytes) -> Iterator[str]:
    """Yield the encodings to try, in order. Digits and English headers read the same in all the code pages."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            yield encoding
            return
    opening = raw[:200]
    if b"\0" in opening:
        yield "utf-16-be" if opening[0::2].count(0) > opening[1::2].count(0) else "utf-16-le"
        return
    yield "utf-8"
    if not _NOT_WESTERN.search(raw):
        yield "cp1252"
    import charset_normalizer

    accented = b"\n".join(line for line in raw[:1_000_000].split(b"\n") if not line.isascii())
    if best := charset_normalizer.from_bytes(accented, cp_isolation=_CODE_PAGES).best():
        yield best.encoding
    yield "cp1252"
