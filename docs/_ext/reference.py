"""Directives that write the reference from the code, and the bounds of the public Python names."""

import inspect
import json
from collections.abc import Iterable, Iterator
from pkgutil import resolve_name
from typing import Any, Literal, get_args, get_origin

from docutils import nodes
from docutils.parsers.rst import directives
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective
from sphinx.util.logging import getLogger

import service
from app.settings import Settings
from service.codes import ERRORS, UNSCORED, WARNINGS, WarningEntry

# A class's other members are not public.
METHODS = {
    "Record": "from_bundle",
    "Scorer": "decision recommend recommend_many",
    "Table": "cells column describe numbers row_number",
    "TreatmentRule": "fit from_model predict recommend score summary",
}


def _table(head: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [head.split(), ["---"] * len(head.split()), *rows]
    cells = ([" ".join(str(cell).split()).replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _types(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types(argument)


def _meaning(field: FieldInfo) -> str:
    literals = (kind for kind in _types(field.annotation) if get_origin(kind) is Literal)
    choices = ", ".join(f"`{json.dumps(value)}`" for kind in literals for value in get_args(kind))
    return f"{field.description or ''} {f'Values: {choices}.' if choices else ''}"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if type(field.default) is int:
        return f"{field.default:,}"
    return "" if field.default in (None, [], {}) else f"`{json.dumps(field.default)}`"


def _parts(field: FieldInfo) -> list[type[BaseModel]]:
    kinds = (kind for kind in _types(field.annotation) if not get_origin(kind))
    return list(dict.fromkeys(k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)))


def _leading_first(kind: type[BaseModel]) -> list[tuple[str, FieldInfo]]:
    """The required fields, then the class's own, then those that it inherits."""
    names = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    fields = kind.model_fields.items()
    return sorted(fields, key=lambda item: (not item[1].is_required(), names.index(item[0])))


class Fields(SphinxDirective):
    """A table of a Pydantic class's fields, and one for each class within it that is new to the
    page. `:input:` adds the defaults, and `:closed:` names classes that are not to be opened."""

    required_arguments = 1
    option_spec = {"input": directives.flag, "closed": directives.unchanged}

    def run(self) -> list[nodes.Node]:
        shown = self.env.current_document.get("shown_classes") or set()
        self.env.current_document["shown_classes"] = shown
        closed, is_input = self.options.get("closed", "").split(), "input" in self.options
        queue, text = [resolve_name(self.arguments[0])], ""
        for kind in queue:
            if kind is not queue[0]:
                about = " ".join((kind.__doc__ or "").split())
                text += f"\n({self._label(kind)})=\n```{{rubric}} {kind.__name__}\n```\n{about}\n\n"
            rows, plain = [], []
            for name, field in _leading_first(kind) if is_input else kind.model_fields.items():
                parts = [part for part in _parts(field) if part.__name__ not in closed]
                queue += [part for part in parts if part not in shown]
                shown.update(parts)
                links = ", ".join(f"[{p.__name__}](#{self._label(p)})" for p in parts)
                meaning = _meaning(field) + (f" See {links}." if links else "")
                if is_input or meaning.strip():
                    rows.append([f"`{name}`", *[_default(field)] * is_input, meaning])
                else:
                    plain.append(f"`{name}`")
            if rows:
                text += _table("field default meaning" if is_input else "field meaning", rows)
            if plain:
                text += f"\nIt {'also ' if rows else ''}has {', '.join(plain)}.\n"
        return self.parse_text_to_nodes(text)

    def _label(self, kind: type) -> str:
        return f"{self.env.docname}-{kind.__module__}-{kind.__name__}".replace("/", "-").lower()


class SettingsTable(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        fields = sorted(Settings.model_fields.items())
        rows = ([f"`PDR_{name.upper()}`", _default(f), _meaning(f)] for name, f in fields)
        return self.parse_text_to_nodes(_table("setting default meaning", rows))


def _warning(code: str, entry: WarningEntry) -> list[str]:
    severity, other = str(entry.severity), entry.exception
    severity += f"; {other.severity} if {other.when}" if other else ""
    doubt = " **Casts doubt.**" if entry.casts_doubt else ""
    where = f"*On: {', '.join(entry.where)}.*"
    return [f"`{code}`", severity, f"{entry.meaning}{doubt} {entry.remedy} {where}"]


class Codes(SphinxDirective):
    """A table of the registry's `warnings`, its `unscored` reasons, or the errors on one topic."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        (topic,) = self.arguments
        if topic == "warnings":
            head, rows = "code severity meaning", [_warning(*w) for w in sorted(WARNINGS.items())]
        elif topic == "unscored":
            head, rows = "code reason", [[f"`{c}`", f"A value {w}."] for c, w in UNSCORED.items()]
        else:
            head = "code status meaning"
            rows = [
                [f"`{code}`", str(entry.status or ""), f"{entry.meaning} {entry.remedy}"]
                for code, entry in ERRORS.items()
                if entry.topic == topic
            ]
        return self.parse_text_to_nodes(_table(head, rows))


def _skip(app: Sphinx, what: str, name: str, *_: object) -> bool | None:
    if what == "module":
        return None
    return name not in METHODS.get(app.env.current_document.autodoc_class, "").split()


def _signature(
    app: Sphinx, what: str, name: str, thing: object, *_: object
) -> tuple[str, None] | None:
    """The tables list a Pydantic class's fields, which are also the estimator's keywords."""
    fielded = isinstance(thing, type) and issubclass(thing, BaseModel)
    return ("(**fields)", None) if fielded or name == "service.TreatmentRule" else None


def _check_names(app: Sphinx, env: BuildEnvironment) -> None:
    """autodoc passes over a name in silence. One that `service` has too may stand there alone."""
    python = env.domains.python_domain
    for module in python.modules:
        for name in getattr(resolve_name(module), "__all__", []):
            if not {f"{module}.{name}", f"service.{name}"} & python.objects.keys():
                getLogger(__name__).warning("the reference lacks %s.%s", module, name)


def setup(app: Sphinx) -> None:
    # autodoc cannot see the names that `service` imports on first use.
    vars(service).update({name: getattr(service, name) for name in service.__all__})
    app.connect("env-check-consistency", _check_names)
    app.add_directive("fields", Fields)
    app.add_directive("settings", SettingsTable)
    app.add_directive("codes", Codes)
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-signature", _signature)
