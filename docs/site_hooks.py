"""What MkDocs needs beyond the pages in this folder: the README as the home page, and the API from the docstrings."""

import inspect
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import riskplatform

ROOT = Path(__file__).parents[1]
LINK_OUTSIDE_DOCS = re.compile(r"\]\(((?:reports|scenarios)/[^)]+)\)")
API_PAGES = {
    "Jobs and results": ("studies", "config", "replication", "reporting", "parallel", "errors"),
    "Contracts and blocks": ("contracts", "inforce"),
    "Markets and scenarios": ("markets", "generators"),
    "Behaviours": ("behaviour", "capital"),
    "Hedges": ("hedging",),
}
"""The title of each page of the API, and the packages whose public names it holds."""


def on_config(config: MkDocsConfig) -> None:
    """Add the pages of the API to the navigation."""
    config.nav.append({"Python API": [{title: _page_path(title)} for title in API_PAGES]})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the home page with the files that it links to, and the pages of the API."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for path in set(LINK_OUTSIDE_DOCS.findall(readme)):
        files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    for title, paths in _public_paths_by_page().items():
        entries = "\n".join(f"::: {path}" for path in paths)
        page = f"# {title}\n\nEach of these is `rp.NAME` after `import riskplatform as rp`.\n\n{entries}\n"
        files.append(File.generated(config, _page_path(title), content=page))


class LiveDocstrings(griffe.Extension):
    """Shows each public class as `help` does, with the keys that it inherits. The source alone lacks those."""

    def on_class_members(self, *, cls: griffe.Class, agent: Any, **_: Any) -> None:
        """Replace the docstring and the signature that were read from the source."""
        live = _public_objects().get(cls.path)
        if live is None or issubclass(live, BaseException):
            return
        cls.docstring = griffe.Docstring(inspect.getdoc(live) or "", parent=cls, parser=agent.docstring_parser)
        parameters = [_as_griffe(parameter) for parameter in inspect.signature(live).parameters.values()]
        cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))


def _as_griffe(parameter: inspect.Parameter) -> griffe.Parameter:
    default = None if parameter.default is parameter.empty else repr(parameter.default)
    return griffe.Parameter(parameter.name, kind=griffe.ParameterKind[parameter.kind.name.lower()], default=default)


def _public_objects() -> dict[str, Any]:
    """Return each public class and function, by the dotted path of its definition."""
    objects = [getattr(riskplatform, name) for name in sorted(riskplatform.__all__, key=str.lower)]
    return {f"{public.__module__}.{public.__name__}": public for public in objects}


def _public_paths_by_page() -> dict[str, list[str]]:
    titles = {package: title for title, packages in API_PAGES.items() for package in packages}
    paths = defaultdict(list)
    for path in _public_objects():
        package = path.split(".")[1]
        paths[titles[package]].append(path)
    return paths


def _page_path(title: str) -> str:
    return f"api/{title.lower().replace(' ', '-')}.md"
