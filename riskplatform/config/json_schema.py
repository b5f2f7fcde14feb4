"""The study file as a JSON Schema, with which an editor completes and checks a study.

It is read off the classes that validate a study: their types, their limits and their docstrings. pydantic's own schema
will not do, since it is blind to the validators that choose a table's class.
"""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from riskplatform.config.schema import Study
from riskplatform.docstrings import introduction
from riskplatform.frames import FrameCopy
from riskplatform.hedging import Instrument
from riskplatform.parameters import KINDS, Kinds, Parameters, WrittenAs, plain
from riskplatform.signatures import is_derived

Schema = dict[str, Any]

DIALECT = "http://json-schema.org/draft-07/schema#"
"""The latest draft that the TOML editors all read."""

_PLAIN_TYPES: dict[Any, Schema] = {
    bool: {"type": "boolean"},
    int: {"type": "integer"},
    float: {"type": "number"},
    str: {"type": "string"},
    Path: {"type": "string"},
    date: {"type": "string", "format": "date"},
    object: {},
    Any: {},
}
_PYTHON_ONLY = (NoneType, FrameCopy, Callable, type)
_LIMITS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def study_schema() -> Schema:
    """Return the JSON Schema of a study file.

    It holds each key's meaning, type, range and default. Rules that tie several keys together are left to `load_study`.
    """
    definitions = _Definitions()
    study = definitions.table(Study)
    return {"$schema": DIALECT, "title": "riskplatform study", **study, "definitions": definitions.by_name}


def fixed_default(field: FieldInfo) -> Any:
    """Return a key's default as a study file would give it, or None if it has none or that depends on other keys."""
    if field.is_required() or field.default_factory or is_derived(field) or field.default == ():
        return None
    return plain(field.default)


class _Definitions:
    """Turns types into schemas, and gathers the tables to which those refer."""

    def __init__(self) -> None:
        self.by_name: dict[str, Schema] = {}

    def table(self, kind: type[Parameters]) -> Schema:
        """Return the schema of one class's table."""
        purpose = introduction(kind.__doc__)[0]
        meanings = kind.meanings()
        fields = dict(kind.fields_by_key())
        properties = {}
        for key, field in (fields | {name: fields[key] for name, key in kind.key_synonyms.items()}).items():
            schema = self._marked(field.annotation, field.metadata)
            if schema is None:
                continue
            if "$ref" in schema:  # in this draft, whatever stands beside a reference is ignored
                schema = {"allOf": [schema]}
            default = fixed_default(field)
            meaning = meanings.get(key, purpose)  # the key that picks the class means what the class does
            properties[key] = {"description": meaning, **schema, **({} if default is None else {"default": default})}
        required = [key for key, field in fields.items() if field.is_required()]
        return {
            "description": purpose,
            "type": "object",
            "properties": properties,
            **({"required": required} if required else {}),
            "additionalProperties": False,
        }

    def _marked(self, annotation: Any, marks: Iterable[Any]) -> Schema | None:
        """Return the schema of a type with the marks that `Annotated` gave it."""
        limits: Schema = {}
        for mark in marks:
            if isinstance(mark, WrittenAs):
                annotation = mark.annotation
            for limit in mark.metadata if isinstance(mark, FieldInfo) else [mark]:
                limits |= {word: getattr(limit, name) for name, word in _LIMITS.items() if hasattr(limit, name)}
        schema = self._of(annotation)
        return None if schema is None else schema | limits

    def _of(self, annotation: Any) -> Schema | None:
        """Return the schema of a type, or None if only Python can give such a value."""
        origin = get_origin(annotation)
        arguments = get_args(annotation)
        if (origin or annotation) in _PYTHON_ONLY:
            return None
        if origin is Annotated:
            return self._marked(arguments[0], arguments[1:])
        if origin in (Union, UnionType):
            return _any_of([schema for schema in map(self._of, arguments) if schema is not None])
        if origin is Literal:
            return {"enum": list(arguments)}
        if origin is tuple:
            return self._list(arguments)
        if origin is dict:
            return self._by_name(arguments[1])
        if annotation in KINDS:
            return self._one_of(KINDS[annotation])
        if annotation in _PLAIN_TYPES:
            return _PLAIN_TYPES[annotation]
        return self._reference(annotation)

    def _list(self, items: tuple[Any, ...]) -> Schema:
        if items[-1] is Ellipsis:
            return {"type": "array", "items": self._of(items[0])}
        return {"type": "array", "items": list(map(self._of, items)), "minItems": len(items), "maxItems": len(items)}

    def _by_name(self, item: Any) -> Schema | None:
        """Return the schema of a table whose keys are the user's own names."""
        schema = self._of(item)
        if schema is None:
            return None
        table = {"type": "object", "additionalProperties": schema}
        if Instrument in get_args(item):  # whose kind may be left out if it is also its name
            kinds = KINDS[Instrument]
            table["properties"] = {name: self._one_of(kinds._replace(default=name)) for name in kinds.by_name}
        return table

    def _one_of(self, kinds: Kinds) -> Schema:
        """Return the schema of a table whose class is picked by one of its keys."""
        choices = [
            self._reference(kind)
            if name == kinds.default
            else {"allOf": [self._reference(kind)], "required": [kinds.tag]}
            for name, kind in kinds.by_name.items()
        ]
        return {"anyOf": choices}

    def _reference(self, kind: type[Parameters]) -> Schema:
        name = kind.__name__
        if name not in self.by_name:
            self.by_name[name] = {}  # a table may hold tables of its own class
            self.by_name[name] = self.table(kind)
        return {"$ref": f"#/definitions/{name}"}


def _any_of(schemas: list[Schema]) -> Schema | None:
    if len(schemas) > 1:
        return {"anyOf": schemas}
    return schemas[0] if schemas else None
