"""`pdr example`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from service.errors import InputError


def example(
    folder: Annotated[Path, typer.Argument(file_okay=False, help="Where to write.")] = Path(),
) -> None:
    """Write the synthetic example trials, and a spec for each design."""
    from service.example import EXAMPLE_SMART_SPEC, EXAMPLE_SPEC, example_path

    small, large, smart = example_path("small"), example_path("large"), example_path("smart")
    files = {source.name: source.read_bytes() for source in (small, large, smart)}
    for name, spec in (("spec.json", EXAMPLE_SPEC), ("smart-spec.json", EXAMPLE_SMART_SPEC)):
        files[name] = f"{json.dumps(spec, indent=2)}\n".encode()
    try:
        _write(folder, files)
    except OSError as error:
        raise InputError("cannot_write", f"Cannot write to {folder}: {error.strerror}.") from None
    typer.echo("Wrote synthetic data, which describe no real patient:")
    for name in files:
        typer.echo(f"  {folder / name}")
    typer.echo(f"\nTry: pdr fit {folder / large.name} --spec {folder / 'spec.json'}")


def _write(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        path = folder / name
        if path.exists() and path.read_bytes() != content:
            detail = f"{path} exists with other contents. Move it, or name another folder."
            raise InputError("cannot_write", detail)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
