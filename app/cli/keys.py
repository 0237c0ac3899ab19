"""`pdr keys`."""

from enum import StrEnum
from typing import Annotated

import typer

keys = typer.Typer(help="Create, list and revoke access keys.", no_args_is_help=True)


class Role(StrEnum):
    analyst = "analyst"
    clinician = "clinician"


@keys.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what holds it, as the audit trail shows.")],
    role: Annotated[Role, typer.Option(help="An analyst may do anything; a clinician scores.")],
) -> None:
    """Print a new key, once, as the last line. From then on the service needs keys."""
    from app.cli.startup import local_actor, open_store, read_settings

    with open_store(read_settings()) as store:
        secret = store.keys.create(name, role.value, local_actor())
    typer.echo(f"Made the {role} key {name!r}. Keep it now: it cannot be shown again.", err=True)
    typer.echo(secret)


@keys.command("list")
def list_keys() -> None:
    """List every key's name, role and state."""
    from app.cli.startup import open_store, read_settings

    with open_store(read_settings()) as store:
        found = store.keys.all()
    if not found:
        typer.echo("There are no keys, so the service is open on this machine only.")
    width = max((len(key.name) for key in found), default=0)
    for key in found:
        state = f"revoked {key.revoked_at:%Y-%m-%d}" if key.revoked_at else "active"
        typer.echo(f"{key.name:{width}}  {key.role:9}  made {key.created_at:%Y-%m-%d}  {state}")


@keys.command()
def revoke(name: str) -> None:
    """Stop a key from working, at once. Revoking the last one does not open the service."""
    from app.cli.startup import local_actor, open_store, read_settings

    with open_store(read_settings()) as store:
        store.keys.revoke(name, local_actor())
    typer.echo(f"Revoked {name!r}.")
