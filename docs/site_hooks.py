"""What MkDocs needs beyond the pages in this folder: the README as the home page, and the API from the docstrings."""

import inspect
import re
import textwrap
from functools import cache
from pathlib import Path
from typing import Any, get_args

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import riskplatform
from riskplatform.parameters import Parameters

ROOT = Path(__file__).parents[1]
LINK_OUTSIDE_DOCS = re.compile(r"\]\(((?:reports|scenarios)/[^)]+)\)")
RETURNS_SENTENCE = re.compile(r"(?<=Returns\n-------\n)\S.*(?:\n\S.*)*(?=\n\n|\Z)")
JOBS_PAGE = "Jobs"
RESULTS_PAGE = "What jobs return"
BASES_PAGE = "Classes to extend"
PAGE_OF_PACKAGE = {
    "contracts": "Contracts and blocks",
    "inforce": "Contracts and blocks",
    "markets": "Markets and scenarios",
    "generators": "Markets and scenarios",
    "behaviour": "Behaviours",
    "hedging": "Hedges",
}
"""The page of the API that holds each package's public names. Those of any other package are on the page of jobs."""
API_PAGES = (JOBS_PAGE, RESULTS_PAGE, *dict.fromkeys(PAGE_OF_PACKAGE.values()), BASES_PAGE)
BASES = {"Behaviour", "Contract", "Instrument", "LogFactorModel", "Situation", "Strategy", "WithdrawalSituation"}
"""The classes that a user subclasses, or that such a subclass is handed."""


def on_config(config: MkDocsConfig) -> None:
    """Add the pages of the API to the navigation."""
    config.nav.append({"Python API": [{title: _page_path(title)} for title in API_PAGES]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the home page with the files that it links to, and the pages of the API."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for path in set(LINK_OUTSIDE_DOCS.findall(readme)):
        files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    for title in API_PAGES:
        entries = "\n".join(_entry(path) for path in _public_objects() if _page_title(path) == title)
        page = f"# {title}\n\nThis page is built from the docstrings. [Python](../python.md) has examples.\n\n{entries}"
        files.append(File.generated(config, _page_path(title), content=page))


class LiveDocstrings(griffe.Extension):
    """Shows each public class as `help` does, with the keys that it inherits. The source alone lacks those."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """Mark a bare sentence under Returns as the description, as the parser would take it for a type."""
        if func.docstring:
            text = func.docstring.value
            func.docstring.value = RETURNS_SENTENCE.sub(lambda found: ":\n" + textwrap.indent(found[0], "    "), text)

    def on_class_members(self, *, cls: griffe.Class, agent: Any, **_: Any) -> None:
        """Replace the docstring and the signature that were read from the source."""
        live = _public_objects().get(cls.path)
        if live is None or not issubclass(live, Parameters):
            return
        cls.docstring = griffe.Docstring(inspect.getdoc(live) or "", parent=cls, parser=agent.docstring_parser)
        parameters = [_as_griffe(parameter) for parameter in inspect.signature(live).parameters.values()]
        cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))


def _as_griffe(parameter: inspect.Parameter) -> griffe.Parameter:
    default = None if parameter.default is parameter.empty else repr(parameter.default)
    return griffe.Parameter(parameter.name, kind=griffe.ParameterKind[parameter.kind.name.lower()], default=default)


@cache
def _public_objects() -> dict[str, Any]:
    """Return each public class and function, and each job's result, by the dotted path of its definition."""
    objects = [getattr(riskplatform, name) for name in sorted(riskplatform.__all__, key=str.lower)]
    objects.sort(key=inspect.isclass)  # functions first
    return {f"{public.__module__}.{public.__name__}": public for public in objects + _result_classes()}


def _result_classes() -> list[type]:
    jobs = [getattr(riskplatform, name) for name in riskplatform.__all__ if name.startswith("run_")]
    returned = [inspect.signature(job).return_annotation for job in jobs]
    return [kind for annotation in returned for kind in get_args(annotation) or [annotation]]


def _entry(path: str) -> str:
    """Return the directive for one name. A study's table shows only its keys, as its methods serve the solvers."""
    public = _public_objects()[path]
    if public in _result_classes():
        options = "inherited_members: true, merge_init_into_class: false"  # users never build a result themselves
    elif inspect.isclass(public) and issubclass(public, Parameters) and public.__name__ not in BASES:
        options = "members: false"
    else:
        options = "inherited_members: true"
    return f"::: {path}\n    options: {{{options}}}"


def _page_title(path: str) -> str:
    if _public_objects()[path] in _result_classes():
        return RESULTS_PAGE
    _, package, *_, name = path.split(".")
    return BASES_PAGE if name in BASES else PAGE_OF_PACKAGE.get(package, JOBS_PAGE)


def _page_path(title: str) -> str:
    return f"api/{title.lower().replace(' ', '-')}.md"
