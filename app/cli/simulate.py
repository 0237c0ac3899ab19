"""`pdr simulate`: the paper's simulation study."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from service.example.simulation import Cell, Learner, Summary


class Outcome(StrEnum):
    count_ = "count"
    binary = "binary"


def simulate(
    n: Annotated[
        list[int] | None,
        typer.Option("--n", "-n", min=30, help="Rows; repeat for more. Default: 500 and 1000."),
    ] = None,
    p: Annotated[int, typer.Option("--p", "-p", min=4, max=1000, help="Covariates.")] = 15,
    replicates: Annotated[int, typer.Option(min=2, help="Draws for each cell.")] = 400,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    outcome: Annotated[Outcome | None, typer.Option(help="Default: both.")] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(help="a-learning, pdr1, pdr2, ree or pdr; repeat for more. Default: all."),
    ] = None,
) -> None:
    """Repeat the paper's Tables 1 and 2, on every core."""
    from service.example.simulation import LEARNERS, cells

    if unknown := set(method or []) - LEARNERS.keys():
        message = f"{unknown.pop()!r} is not one of {', '.join(LEARNERS)}."
        raise typer.BadParameter(message, param_hint="--method")
    chosen = [cell for cell in cells(n or [500, 1000], p) if outcome in (None, cell.outcome)]
    print_study(chosen, {name: LEARNERS[name] for name in method or LEARNERS}, replicates, seed)


def print_study(
    cells: "Sequence[Cell]", learners: "Mapping[str, Learner]", replicates: int, seed: int
) -> None:
    """The tables go to standard output as Markdown, and the progress bar to standard error."""
    from rich.console import Console
    from rich.progress import Progress

    from service.example.simulation import MEASURES, run_study

    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("Simulating", total=len(cells) * replicates)
        advance = partial(progress.advance, task)
        summaries = list(run_study(cells, learners, replicates, seed, advance))
    header = ["scenario", "n", "method", *MEASURES, "ridge starts", "failed fits"]
    for outcome in dict.fromkeys(cell.outcome for cell in cells):
        rows = [_row(summary) for summary in summaries if summary.cell.outcome == outcome]
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        typer.echo(f"\n{outcome.capitalize()} outcome: mean (Monte Carlo error) of {replicates}\n")
        for row in (header, ["-" * width for width in widths], *rows):
            typer.echo("| " + " | ".join(map(str.ljust, row, widths)) + " |")


def _row(summary: "Summary") -> list[str]:
    figures = [f"{mean:.3f} ({summary.errors[name]:.3f})" for name, mean in summary.means.items()]
    cell, counts = summary.cell, [summary.ridge_starts, summary.failed]
    return [str(cell.scenario), str(cell.n), summary.method, *figures, *map(str, counts)]
