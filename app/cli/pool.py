"""`pdr pool`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import output
from service.errors import InputError, ServiceError

if TYPE_CHECKING:
    from models_store.store import Store
    from service.limits import Limits
    from service.model import Model


def pool(
    models: Annotated[
        list[str],
        typer.Argument(help="Exported files, or stored models: an id, name, name:3 or name@alias."),
    ],
    name: Annotated[str, typer.Option(help="The pooled model's.")] = "pooled",
    method: Annotated[
        str | None, typer.Option(help="pdr or averaged. Default: as the models have it.")
    ] = None,
    acknowledge: Annotated[
        list[str] | None, typer.Option(help="A warning's code that you found harmless. May repeat.")
    ] = None,
    report: output.Report = None,
    export: output.Export = None,
) -> None:
    """Pool models that sites fitted with the same spec, store the result, and print its rule."""
    from app.cli.startup import local_actor, open_store, read_settings
    from app.validation import validate
    from service import pooling
    from service.spec.pool import PoolSpec

    settings = read_settings()
    asked = validate(PoolSpec, {"name": name, "method": method, "acknowledged": acknowledge or []})
    output.require_folder(report, "--report")
    output.require_folder(export, "--export")
    with open_store(settings) as store:
        sources = _named(models, [_read(given, store, settings.limits) for given in models])
        pooled = pooling.pool(sources, name, method=asked.method, acknowledged=asked.acknowledged)
        model = store.models.add(pooled, local_actor())
    output.print_model(model, report, export)


def _read(given: str, store: "Store", limits: "Limits") -> "Model":
    from app.validation import parse_json
    from service.model.document import model_from_json
    from service.model.imported import import_model

    try:
        if Path(given).is_file():
            return import_model(parse_json(Path(given).read_bytes(), limits), limits)
        return model_from_json(store.models.document(store.models.directory().find(given).id))
    except OSError as error:
        raise InputError("invalid_model", f"{given} cannot be read: {error.strerror}.") from None
    except ServiceError as error:
        lead = f"In {given}:" if Path(given).is_file() else f"There is no file {given}."
        raise InputError(error.code, f"{lead} {error.detail}") from None


def _named(given: list[str], models: list["Model"]) -> "list[Model] | dict[str, Model]":
    """Sites that fit one spec give their models one name, so their files or folders name them."""
    paths = [Path(each).resolve() for each in given]
    if len({model.name for model in models}) < len(models) and all(map(Path.is_file, paths)):
        for labels in ([path.stem for path in paths], [path.parent.name for path in paths]):
            if len(set(labels)) == len(models):
                return dict(zip(labels, models, strict=True))
    return models
