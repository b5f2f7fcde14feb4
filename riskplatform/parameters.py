"""The base of every object that a study file describes, and the wording of its errors."""

import inspect
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pydantic.fields import FieldInfo

from riskplatform.docstrings import entries, on_one_line, with_parameters
from riskplatform.errors import InputError, described, suggest
from riskplatform.frames import FrameCopy, is_frame
from riskplatform.quantities import Quantity
from riskplatform.quantities import Usual as Usual
from riskplatform.quantities import as_decimal as as_decimal
from riskplatform.signatures import signature_of

FROM_PYTHON = "<from Python>"
"""Stands in a saved study for a function or class that a study file cannot hold."""


class KeyProblem(ValueError):
    """Raised by a table's validator to blame one of the table's keys."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(complaint)
        self.key = key


class FileProblem(ValueError):
    """Raised by a table's validator for a fault in the file that it names. The message stands by itself, and has
    `HERE` for the table's own key."""


HERE = "<here>."


class Override(str):
    """Text given outside the study file. As a path it is relative to the working directory, not to that file."""


class Edited(dict[str, Any]):
    """The keys of an object, some of them changed. It validates into that object's class, which may be a user's own."""

    def __init__(self, kind: "type[Parameters]", keys: Mapping[str, Any]) -> None:
        super().__init__(keys)
        self.kind = kind


@dataclass(frozen=True)
class WrittenAs:
    """Tells the JSON Schema what a study file may give for a key, where a validator hides that from the key's type."""

    annotation: Any


class Kinds(NamedTuple):
    """The classes that a table can describe, of which the value of one key picks one."""

    tag: str
    by_name: "dict[str, type[Parameters]]"
    default: str | None


KINDS: "dict[type[Parameters], Kinds]" = {}
"""By base class, all that `one_of` offers."""


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}, but must be a number.")
    return value


def _correlation(value: float) -> float:
    if abs(value) > 1:
        raise ValueError(f"is {value:g}, but a correlation lies between -1 and 1.{as_decimal(value)}")
    return value


def _share(value: float) -> float:
    if value > 1:
        raise ValueError(f"is {value:g}, but a share lies between 0 and 1.{as_decimal(value)}")
    return value


def _resolved(given: object, info: ValidationInfo, kind: str) -> Path:
    if not isinstance(given, str | Path):
        raise ValueError(f"is {described(given)}, but must be a {kind}'s path in quotes.")
    context = {} if isinstance(given, Override) else info.context or {}
    try:
        path: Path = (context.get("folder", Path()) / Path(given).expanduser()).resolve()
        if context.get("relocation") and isinstance(given, str) and Path(given).is_absolute():
            path = context["relocation"].find(path)
        found = path.is_dir() if kind == "folder" else path.is_file()
    except (OSError, RuntimeError, ValueError) as error:  # too long, out of bounds, or in nobody's home
        reason = str(getattr(error, "strerror", error)).rstrip(".")
        raise ValueError(f"is {str(given)!r}, which cannot be opened: {reason}.") from None
    if not found:
        raise ValueError(
            f"names {path}, but there is no such {kind}. A path in a study is relative to the study file, "
            "and one in --set to the working directory."
        )
    return path


def _file(given: object, info: ValidationInfo) -> Path | FrameCopy:
    if isinstance(given, FrameCopy):
        return given
    try:
        return FrameCopy.of(given) if is_frame(given) else _resolved(given, info, "file")
    except InputError as error:
        raise ValueError(f"cannot be used. {error}") from None


def _day(given: object) -> date:
    if isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"is {described(given)}, but must be a date written like 2020-03-16.") from None


Number = Annotated[float, BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Correlation = Annotated[Number, AfterValidator(_correlation), WrittenAs(Annotated[float, Field(ge=-1, le=1)])]
Share = Annotated[NonNegative, AfterValidator(_share), WrittenAs(Annotated[float, Field(le=1)])]
Day = Annotated[date, BeforeValidator(_day)]
File = Annotated[Path | FrameCopy, PlainValidator(_file)]
"""A file's path. From Python, a pandas or polars DataFrame will do."""
Folder = Annotated[Path, BeforeValidator(lambda given, info: _resolved(given, info, "folder"))]

_NAMED_IN_STUDIES: "set[type[Parameters]]" = set()
"""The classes that a study file can build: those that `one_of` offers, and those that are the type of a key."""

if TYPE_CHECKING:
    _Checked = type
else:

    class _Checked(type(BaseModel)):
        # Wrapping the call, and not __init__, leaves nested tables to report their full key path.
        def __call__(cls, *unnamed, **values):
            if unnamed:
                raise TypeError(_needs_names(cls))
            try:
                return super().__call__(**values)
            except ValidationError as error:
                raise InputError(explain(error, f"{cls.__name__}.", from_python=True)) from None

        @property
        def __signature__(cls):
            fields = cls.arguments()
            fields |= {name: fields[key] for name, key in cls.key_synonyms.items()}
            return signature_of({name: fields[name] for name in (*cls.meanings(), *fields)})

        @__signature__.setter
        def __signature__(cls, _):
            """Ignore pydantic's own signature, which comes only after the first use and shows every validator."""


class Parameters(BaseModel, metaclass=_Checked):
    """An immutable, keyword-only object whose fields are the keys of one table of a study.

    A key that clashes with a method is the alias of a field with another name. Only the attribute has that name: the
    constructor, `replace`, iteration and the saved table all use the key.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    key_synonyms: ClassVar[Mapping[str, str]] = {}
    """Further names that the constructor takes, each with the key for which it stands."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for field in cls.model_fields.values():
            _NAMED_IN_STUDIES.update(_classes_in(field.annotation))
        if cls.__doc__:
            cls.__doc__ = with_parameters(cls.__doc__, cls._entries_with_inherited())

    @classmethod
    def _entries_with_inherited(cls) -> dict[str, str]:
        """Return the docstring's entry for each argument. The required ones come first, and the inherited last."""
        explained: dict[str, str] = {}
        for kind in cls.__mro__[: cls.__mro__.index(Parameters)]:
            for key, text in entries(kind.__doc__).items():
                explained.setdefault(key, text)
        fields = cls.arguments()
        required = [key for key, field in fields.items() if field.is_required() and key in explained]
        optional = [name for name in explained if name in fields or name in cls.key_synonyms]
        return {name: explained[name] for name in (*required, *optional)}

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Return what each key means, as the docstrings of the class and of its bases say."""
        return {key: on_one_line(text) for key, text in cls._entries_with_inherited().items()}

    @classmethod
    def arguments(cls) -> dict[str, FieldInfo]:
        """Return the fields by key, without one such as `kind` or `rider` whose value the class itself fixes."""
        return {key: field for key, field in cls.fields_by_key().items() if not _is_fixed(field)}

    @model_validator(mode="wrap")
    @classmethod
    def _known_keys(cls, table: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if isinstance(table, Edited) and table.kind is not cls:
            return table.kind.model_validate(table, context=info.context)
        if isinstance(table, dict):
            _refuse_code(table)
            fields = cls.fields_by_key()
            for key, value in table.items():
                if key not in fields:
                    raise KeyProblem(key, f"is not a known key. {suggest(str(key), fields)}")
                choice = fields[key].annotation
                if isinstance(value, bool) and get_origin(choice) is Literal:  # true would pass for 1
                    raise KeyProblem(key, f"is {str(value).lower()}, but must be one of {list(get_args(choice))}.")
        return validate(table)

    @classmethod
    def fields_by_key(cls) -> Mapping[str, FieldInfo]:
        """Return each field's declaration, under its key in a study file."""
        fields = cls.model_fields
        return {field.alias or name: field for name, field in fields.items()} if _aliases(cls) else fields

    @classmethod
    def given(cls, **keys: Any) -> Self:
        """Return an object with these keys, leaving any that is None at its default."""
        return cls(**{key: value for key, value in keys.items() if value is not None})

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Yield each key, with its value."""
        aliases = _aliases(type(self))
        for name, value in super().__iter__():
            yield aliases.get(name, name), value

    def given_values(self) -> dict[str, Any]:
        """Return the keys that were given, and not left to their defaults, with their values."""
        aliases = _aliases(type(self))
        return {aliases.get(name, name): getattr(self, name) for name in self.model_fields_set}

    def __hash__(self) -> int:
        """By the plain fields alone, so that an object that holds a table or a list can be a key too."""
        return hash((type(self), *(value for value in vars(self).values() if isinstance(value, _HASHED))))

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. A default that follows from other fields follows them still."""
        return type(self)(**self.given_values() | changes)

    def as_table(self) -> dict[str, Any]:
        """The TOML table that describes this object, defaults included."""
        return {key: plain(value) for key, value in self if value is not None}

    def files(self) -> Iterator[Path]:
        """Those that this table and any nested in it name."""
        for _, value in self:
            for item in value.values() if isinstance(value, dict) else [value]:
                if isinstance(item, Parameters):
                    yield from item.files()
                elif isinstance(item, Path):
                    yield item

    def frames(self) -> Iterator[FrameCopy]:
        """Yield the DataFrames that stand in for files, in this table and in any nested in it."""
        return (item for item in nested_values(self) if isinstance(item, FrameCopy))

    def cautions(self, prefix: str = "") -> Iterator[str]:
        """A sentence for each value, here or in a nested table, that looks like a slip of units."""
        for key, value in self:
            nested = value if isinstance(value, dict) else {"": value}
            for name, item in nested.items():
                if isinstance(item, Parameters):
                    yield from item.cautions(f"{prefix}{key}.{name}{'.' if name else ''}")
            for mark in self.fields_by_key()[key].metadata:
                if isinstance(mark, Quantity) and (caution := mark.caution(f"{prefix}{key}", value)):
                    yield caution


_HASHED = (float, int, str, Parameters, FrameCopy)


def _is_fixed(field: FieldInfo) -> bool:
    return get_origin(field.annotation) is Literal and len(get_args(field.annotation)) == 1


def _needs_names(kind: type[Parameters]) -> str:
    """Return the refusal of arguments that were given by position."""
    name = kind.__name__
    keys = list(inspect.signature(kind).parameters)
    if not keys:
        return f"{name} takes no arguments."
    return f"{name} takes its arguments by name, as in {name}({keys[0]}=...). They are {', '.join(keys)}."


@cache
def _aliases(kind: type[Parameters]) -> dict[str, str]:
    return {name: field.alias for name, field in kind.model_fields.items() if field.alias}


def nested_values(value: object) -> Iterator[object]:
    """Yield a value, and every value that is nested in it."""
    yield value
    if isinstance(value, Parameters | dict):
        value = tuple(dict(value).values())
    for item in value if isinstance(value, tuple) else ():
        yield from nested_values(item)


def _refuse_code(table: Mapping[str, Any]) -> None:
    complaint = "was written in Python, which a study file cannot hold. Rerun it from Python."
    for key, value in table.items():
        if isinstance(value, str) and value == FROM_PYTHON:
            raise ValueError(complaint) if key == "kind" else KeyProblem(key, complaint)


def is_named_in_studies(kind: type[Parameters]) -> bool:
    """Tell whether a study file can describe objects of exactly this class, as it cannot for a user's own subclass."""
    return kind in _NAMED_IN_STUDIES


def _classes_in(annotation: object) -> Iterator[type[Parameters]]:
    """Yield the tables that a field's type mentions, as `Fee` in ``dict[str, Fee] | None``."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Parameters):
        yield annotation
    for argument in get_args(annotation):
        yield from _classes_in(argument)


class Labelled(Parameters):
    """A table that may have a label, by which reports call it.

    The label changes no figure, so two objects that differ only in their labels are equal, and share their solves.

    Parameters
    ----------
    label
        The name under which reports show it. Left out, they describe it from its keys.
    """

    label: str | None = Field(default=None, repr=False)

    def _without_label(self) -> Self:
        return self if self.label is None else self.model_copy(update={"label": None})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Labelled) and BaseModel.__eq__(self._without_label(), other._without_label())

    def __hash__(self) -> int:
        return Parameters.__hash__(self._without_label())


def plain(value: Any) -> Any:
    """As TOML and JSON can hold it."""
    if isinstance(value, Parameters):
        return value.as_table() if is_named_in_studies(type(value)) else {"kind": FROM_PYTHON}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, FrameCopy):
        return value.name
    if isinstance(value, Path | date):
        return str(value)
    return FROM_PYTHON if callable(value) else value


def one_of(base: type[Parameters], tag: str, *kinds: type[Parameters], default: str | None = None) -> PlainValidator:
    """Accept any instance of `base`, or a table whose `tag` key picks one of `kinds`."""
    _NAMED_IN_STUDIES.update(kinds)
    by_name = {kind.model_fields[tag].default: kind for kind in kinds}
    offered_before = KINDS[base].by_name if base in KINDS else {}
    KINDS[base] = Kinds(tag, offered_before | by_name, default)

    def choose(table: Any, info: ValidationInfo) -> Parameters:
        if isinstance(table, base):
            return table
        if isinstance(table, type):
            raise ValueError(f"is the class {table.__name__}, but must be one of its objects: {table.__name__}(...).")
        if not isinstance(table, Mapping):
            wanted = f"a table with a {tag} key, or in Python an object such as {kinds[0].__name__}(...)"
            raise ValueError(f"is {described(table)}, but must be {wanted}.")
        if isinstance(table, Edited):
            return table.kind.model_validate(table, context=info.context)
        _refuse_code(table)
        name = table.get(tag, default)
        if name is None:
            raise KeyProblem(tag, f"is missing. Choose from {', '.join(by_name)}.")
        if not isinstance(name, str) or name not in by_name:
            raise KeyProblem(tag, f"is {name!r}, which is not known. {suggest(str(name), by_name)}")
        return by_name[name].model_validate(table, context=info.context)

    return PlainValidator(choose)


_COMPLAINTS: dict[str, Callable[[Any], str]] = {
    "greater_than": lambda limits: f"above {limits['gt']:g}",
    "greater_than_equal": lambda limits: f"at least {limits['ge']:g}",
    "less_than_equal": lambda limits: f"at most {limits['le']:,.0f}",
    "literal_error": lambda limits: str(limits["expected"]),
    "too_short": lambda limits: f"a list of at least {limits['min_length']}",
    "too_long": lambda limits: f"a list of at most {limits['max_length']}",
    "finite": lambda _: "a finite number",
    "float": lambda _: "a number, such as 0.02 for 2%",
    "int": lambda _: "a whole number",
    "bool": lambda _: "true or false",
    "string": lambda _: "text in quotes",
    "tuple": lambda _: "a list in square brackets",
    "model": lambda _: "a table",
    "callable": lambda _: "a function, from Python",
    "dict": lambda _: "a table",
}


def explain(error: ValidationError, prefix: str = "", from_python: bool = False) -> str:
    """Return one line for each fault, which opens with its key. `from_python` words the cures for a call."""
    lines = []
    for fault in error.errors():
        limits = fault.get("ctx", {})
        cause = limits.get("error")
        path = [*fault["loc"], *([cause.key] if isinstance(cause, KeyProblem) else [])]
        wanted = _COMPLAINTS.get(fault["type"]) or _COMPLAINTS.get(fault["type"].split("_")[0])
        if isinstance(cause, FileProblem):
            here = "".join(f"{part}." for part in path)
            here = (
                here if here or prefix.endswith(" ") else prefix
            )  # from Python, the class's name stands for the table
            lines.append(f"{prefix.removesuffix(here)}{here}file: {str(cause).replace(HERE, here)}")
            continue
        if cause is not None:
            complaint = str(cause)
        elif fault["type"] == "missing":
            cure = f"Give it as {path[-1]}=..." if from_python else "Add it to the study, or give it with --set."
            complaint = f"is missing, and has no default. {cure}"
        elif from_python and fault["type"] in ("model_type", "dict_type"):
            as_object = f"a {limits['class_name']}, or a dict of its keys" if limits else "a dict"
            complaint = f"is {described(fault['input'])}, but must be {as_object}."
        elif wanted:
            complaint = f"is {described(fault['input'])}, but must be {wanted(limits)}."
        else:
            complaint = f"is {described(fault['input'])}. {fault['msg']}."
        lines.append(f"{prefix}{'.'.join(map(str, path))} {complaint}")
    return "\n".join(lines)
