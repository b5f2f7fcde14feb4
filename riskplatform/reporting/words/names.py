"""What a report calls the tables of a study, and a user's own classes."""

import inspect
import re
from collections.abc import Mapping

from riskplatform.parameters import Labelled, Parameters, is_named_in_studies
from riskplatform.studies import Study


def label_of(table: Labelled | None, otherwise: str = "") -> str:
    """Return a table's label if it has one."""
    return table.label if table is not None and isinstance(table.label, str) and table.label else otherwise


def behaviour_label(study: Study, name: str) -> str:
    """Return what heads a behaviour's row or panel: its label, or else its name in the study."""
    return _distinct_label(study.named_behaviours, name)


def strategy_label(study: Study, name: str) -> str:
    """Return what heads a strategy's row or line: its label, or else its name in the study."""
    return _distinct_label(study.strategies, name)


def shock_label(study: Study, name: str) -> str:
    return _distinct_label(study.stress.shocks or {}, name)


def market_shock_label(study: Study, name: str) -> str:
    return _distinct_label(study.stress.markets or {}, name)


def cell_labels(study: Study, names: tuple[str, str]) -> tuple[str, str]:
    """Return the labels of a behaviour and a strategy."""
    return behaviour_label(study, names[0]), strategy_label(study, names[1])


def _distinct_label(tables: Mapping[str, Labelled], name: str) -> str:
    """A label that another table goes by too is followed by the name, so that no two rows read alike."""
    label = label_of(tables.get(name), name)
    is_shared = any(label_of(table, other) == label for other, table in tables.items() if other != name)
    return f"{label} ({name})" if is_shared and label != name else label


def is_custom(table: Parameters) -> bool:
    """Return whether a table is of a user's own class, which may do anything whatever it inherits from."""
    return not is_named_in_studies(type(table))


def custom_name(table: Labelled) -> str:
    """Return the label of an object of a user's own class, or else the words of that class's name, in quotes."""
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", type(table).__name__).split()
    return f"“{label_of(table, ' '.join(word if word[1:].isupper() else word.lower() for word in words))}”"


def custom_summary(table: Parameters) -> str:
    """Return the first paragraph of the docstring that a user gave their own class, if they gave one."""
    return " ".join(inspect.cleandoc(vars(type(table)).get("__doc__") or "").partition("\n\n")[0].split())


def capitalised(words: str) -> str:
    """Return words with a capital first letter, and the rest as they are."""
    return words[:1].upper() + words[1:]


def sentences(*parts: str) -> str:
    """Join the parts that are not empty, each as a sentence."""
    return " ".join(capitalised(part) + ("" if part.endswith(".") else ".") for part in parts if part)
