"""`pdr fit`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.errors import InputError

if TYPE_CHECKING:
    from service.limits import Limits
    from service.model import Model
    from service.spec import Spec


def fit(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="The trial's data.")],
    spec: Annotated[Path, typer.Option(exists=True, dir_okay=False, help="The spec, as JSON.")],
    report: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Also write the HTML report here.")
    ] = None,
) -> None:
    """Fit and store a model without a server, and print its rule."""
    from app.cli.startup import local_actor, open_store, read_settings
    from app.validation import parse_spec

    settings = read_settings()
    parsed = parse_spec(spec.read_bytes(), settings.limits)
    if report and not report.parent.is_dir():
        raise typer.BadParameter(f"There is no folder {report.parent}.", param_hint="--report")
    with open_store(settings) as store:
        model = store.models.add(fit_file(file, parsed, settings.limits), local_actor())

    typer.echo(f"Stored {model.name}:{model.version} (id {model.id}), from {model.n_used} rows.")
    for paragraph in _findings(model):
        typer.echo(f"\n{paragraph}")
    if report:
        _write_report(model, report)


def fit_file(file: Path, spec: "Spec", limits: "Limits") -> "Model":
    """Shows progress when standard error is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    from service import fitting
    from service.tables import read_trial

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading the data", total=1)
        table = read_trial(file, spec, limits=limits)
        return fitting.fit(
            table,
            spec,
            limits=limits,
            progress=lambda share, step: bar.update(task, completed=share, description=step),
        )


def _findings(model: "Model") -> Iterator[str]:
    """Severe warnings come before the rule, and those that are for the record are only named."""

    def warnings(severity: str) -> list[str]:
        found = (warning for warning in model.warnings if warning.severity == severity)
        return [f"Warning ({warning.code}): {warning.message}" for warning in found]

    yield from (typer.style(warning, bold=True) for warning in warnings("high"))
    yield model.rule
    if model.validation:
        yield model.validation.summary
    if checks := warnings("medium"):
        yield "\n  ".join(["Also worth a check:", *checks])
    if codes := [warning.code for warning in model.warnings if warning.severity == "low"]:
        yield f"For the record, with details in the report: {', '.join(dict.fromkeys(codes))}."


def _write_report(model: "Model", path: Path) -> None:
    from app.report import render_report

    try:
        path.write_text(render_report(model), encoding="utf-8")
    except OSError as error:
        detail = f"The model is stored, but {path} cannot be written: {error.strerror}."
        raise InputError("cannot_write", detail) from None
    typer.echo(f"\nWrote the report to {path}.")
