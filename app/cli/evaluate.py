"""`pdr evaluate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.output import print_findings, progress_bar, require_folder, write
from service.wording import rounded

if TYPE_CHECKING:
    from service.model import Estimate
    from service.model.evaluation import Evaluation
    from service.model.validation import Predictions


def evaluate(
    model: Annotated[str, typer.Argument(help="An id, name, name:3 or name@alias.")],
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="The new patients.")],
    spec: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="Renamed columns and the like, as JSON."),
    ] = None,
    against: Annotated[str | None, typer.Option(help="Another model to compare with.")] = None,
    by: Annotated[
        list[str] | None, typer.Option(help="Also judge each group of this column. May repeat.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Also write the model's HTML report here.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Also write the evaluation here, as JSON.")
    ] = None,
) -> None:
    """Judge a stored rule on new patients without a server, and store the result."""

    from app.cli.startup import local_actor, open_store, read_settings
    from app.tasks.evaluation import Options, order_of
    from app.validation import parse_json, validate
    from service.evaluation.evaluate import evaluate as judge
    from service.model.document import model_from_json

    settings = read_settings()
    flags = {name: value for name, value in (("against", against), ("by", by)) if value}
    given = parse_json(spec.read_bytes(), settings.limits, "spec") if spec else None
    order = order_of(validate(Options, flags), given)
    require_folder(report, "--report")
    require_folder(output, "--output")
    with open_store(settings) as store:
        directory = store.models.directory()
        entries = [directory.find(model)]
        entries += [directory.find(order.against, retired=True)] if order.against else []
        rule, *others = (model_from_json(store.models.document(e.id)) for e in entries)
        with progress_bar() as progress:
            found = judge(
                rule,
                file,
                order.spec,
                against=others[0] if others else None,
                by=order.by,
                limits=settings.limits,
                progress=progress,
            )
        store.evaluations.add(found, local_actor())
        documents = store.evaluations.documents(rule.id) if report else []

    label = f"{rule.name}:{rule.version}"
    typer.echo(f"Stored an evaluation of {label} (id {found.id}), from {found.n_used} patients.")
    print_findings(list(_findings(found)), found.warnings)
    if output:
        write(output, found.model_dump_json(indent=2), "evaluation", stored="evaluation")
    if report:
        from app.report import render_report
        from service.model.evaluation import Evaluation

        page = render_report(rule, list(map(Evaluation.model_validate_json, documents)))
        write(report, page, "report", stored="evaluation")


def _findings(found: "Evaluation") -> Iterator[str]:
    yield found.summary
    yield _listed("Mean outcome (95% interval):", _policies(found.value, found.fixed or {}))
    for harm in found.harms:
        yield _listed(
            f"Mean {harm.outcome}, with a weight of {harm.weight:g}:",
            _policies(harm.value, harm.fixed),
        )
    if found.net_fixed:
        yield _listed(
            "Net benefit over the control:", _policies(found.net_benefit, found.net_fixed)
        )
    if found.against:
        yield found.against.summary
    for number, stage in enumerate([found, *found.later_stages], start=1):
        of_stage = f" of stage {number}" if found.later_stages else ""
        yield _listed(f"Predictions{of_stage}, against what was observed:", _checks(stage))
    for column, groups in found.by.items():
        gains = {f"{label} ({group.n_used})": group.gain for label, group in groups.items()}
        yield _listed(f"Gain from tailoring, by {column}:", gains)


def _policies(
    rule: "Estimate | None", fixed: dict[str, "Estimate"]
) -> dict[str, "Estimate | None"]:
    return {"Following the rule": rule, **{f"All on {name}": own for name, own in fixed.items()}}


def _checks(stage: "Predictions") -> dict[str, "Estimate | None"]:
    checks: dict[str, Estimate | None] = {}
    if calibration := stage.calibration:
        benefits = {f"Benefit of {arm}": each for arm, each in calibration.benefit.items()}
        for what, each in ({"Outcome under the control": calibration.baseline} | benefits).items():
            checks[f"{what}, predicted {rounded(each.predicted, 4)}"] = each.observed
    checks["Worth of the ranking (RATE; 0 is chance)"] = stage.rate.autoc if stage.rate else None
    return checks


def _listed(heading: str, estimates: dict[str, "Estimate | None"]) -> str:
    width, lines = max(map(len, estimates)), [heading]
    for label, found in estimates.items():
        figures = [rounded(number, 4) for number in (found.estimate, *found.ci)] if found else []
        shown = "{} ({} to {})".format(*figures) if found else "too few patients"
        lines.append(f"  {label:<{width}}  {shown}")
    return "\n".join(lines)
