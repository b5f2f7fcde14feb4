"""Bytes to text."""

import codecs
from pathlib import Path

from riskplatform.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """The file's text with \\n line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    raw = read_bytes(path)
    encodings = [encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:200]:
        encodings = ["utf-16-be" if raw[0:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            readable = raw.decode("utf-8", errors="replace")
            if encoding == "utf-8" and 2 * readable.count("\ufffd") < sum(not each.isascii() for each in readable):
                line = raw.count(b"\n", 0, error.start) + 1
                raise InputError(f"{path}, line {line}: a stray byte in UTF-8 text. Retype that line.") from None
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")
