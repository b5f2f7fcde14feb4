"""Signatures that a person can read, for classes whose arguments are pydantic's fields."""

import inspect
import math
from collections.abc import Callable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from riskplatform.frames import FrameCopy


class _Shown(str):
    """Text that stands in a signature for a type or a default, and so has no quotes."""

    def __repr__(self) -> str:
        return str(self)


def signature_of(fields: Mapping[str, FieldInfo]) -> inspect.Signature:
    """Return a signature with a keyword for each field, and with those that must be given first."""
    keywords = [
        inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=_default(field), annotation=_Shown(_type(field.annotation))
        )
        for key, field in fields.items()
    ]
    return inspect.Signature(sorted(keywords, key=lambda keyword: keyword.default is not keyword.empty))


def is_derived(field: FieldInfo) -> bool:
    """Tell whether a field's default is NaN, which marks one that follows from the other fields."""
    return isinstance(field.default, float) and math.isnan(field.default)


def _default(field: FieldInfo) -> Any:
    if field.is_required():
        return inspect.Parameter.empty
    if field.default_factory:
        return {} if field.default_factory is dict else _Shown(f"{_type(field.default_factory)}()")
    return _Shown("...") if is_derived(field) else field.default


def _type(annotation: Any) -> str:
    """Return a type as it would be written, without its modules and its validators."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0])
    if origin in (Union, UnionType):
        return " | ".join(map(_type, arguments))
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, arguments))}]"
    if origin is Callable:
        return "Callable"
    if origin:
        return f"{_type(origin)}[{', '.join(map(_type, arguments))}]"
    usual_names = {NoneType: "None", FrameCopy: "DataFrame", Ellipsis: "..."}
    return usual_names.get(annotation) or str(getattr(annotation, "__name__", annotation))
