"""XTbML, the Society of Actuaries' XML format for rate tables."""

from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from riskplatform.errors import InputError
from riskplatform.tables.decrements.listing import Entry
from riskplatform.tables.decrements.soa import Content, SoaTable, SubTable
from riskplatform.tables.parsing.sources import Source
from riskplatform.tables.parsing.text import read_text

_MORTALITY_CODES = ("1", "2", "3", "4", "57", "78", "83", "84", "85")
_CONTENTS: dict[str, Content] = {"22": "improvement", **dict.fromkeys(_MORTALITY_CODES, "death rates")}
"""By the code of ContentType."""


def is_xml(source: Source) -> bool:
    """Tell by the first character after any byte order mark."""
    return source.read_bytes()[:400].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_xtbml(source: Source, place: str) -> SoaTable:
    """Return what the file holds. Messages call it `place`."""
    root = _root(read_text(source), place)
    content = root.find(".//{*}ContentType")
    code = None if content is None else content.get("tc")
    return SoaTable(
        identity=root.findtext(".//{*}TableIdentity", "").strip(),
        title=" ".join(root.findtext(".//{*}TableName", "").split()),
        content=_CONTENTS.get(code, "other") if code else None,
        content_name=root.findtext(".//{*}ContentType", ""),
        parts=[_sub_table(table, place) for table in root.findall("{*}Table")],
    )


def _root(text: str, place: str) -> Element:
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        blank_lines = text[: len(text) - len(text.lstrip())].count("\n")
        fault = str(error).partition(":")[0]
        raise InputError(
            f"{place}, line {error.position[0] + blank_lines}: the XML is malformed ({fault}). Mend or export it again."
        ) from None
    if not root.tag.lower().endswith("xtbml"):
        raise InputError(f"{place} is XML, but not XTbML. Give an XTbML file or a plain table.")
    return root


def _sub_table(table: Element, place: str) -> SubTable:
    axes = [axis.findtext("{*}AxisName") or axis.get("id", "") for axis in table.findall(".//{*}AxisDef")]
    return SubTable(
        axes=axes,
        scaling_factor=table.findtext(".//{*}ScalingFactor", "").strip(),
        description=table.findtext(".//{*}TableDescription", ""),
        entries=list(_entries(table, axes, place)),
    )


def _entries(table: Element, axes: list[str], place: str) -> Iterator[Entry]:
    """A table with two axes nests the second within the first, unless the second has only one value."""
    for axis in table.findall("{*}Values/{*}Axis"):
        for cell in axis.findall(".//{*}Y"):
            if not (text := (cell.text or "").strip()):
                continue
            is_nested = len(axes) > 1 and "t" in axis.attrib
            labels = [axis.attrib["t"], cell.get("t", "")] if is_nested else [cell.get("t", "")]
            named = (f"{name.strip().lower()} {label}" for name, label in zip(axes, labels, strict=False))
            where = ", ".join([place, *named])
            try:
                yield Entry(where, int(labels[0]), int(labels[1]) if is_nested else None, float(text))
            except ValueError:
                raise InputError(f"{where}: {text!r} must be a number, and each t a whole number.") from None
