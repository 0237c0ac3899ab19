"""The warnings that an analyst has looked into, and found to be no cause for doubt."""

from typing import Annotated

from pydantic import AfterValidator

from service.codes import WARNINGS
from service.spec.base import refuse
from service.values import closest
from service.wording import listed, quoted


def _of_a_model(codes: list[str]) -> list[str]:
    known = [code for code, entry in WARNINGS.items() if "model" in entry.where]
    for code in codes:
        if code in known:
            continue
        if code in WARNINGS:
            message = (
                f"{code!r} is not a warning of a fit, so it cannot be acknowledged. A doubt about "
                "one patient always stands. Remove it from `acknowledged`."
            )
        else:
            near = closest(code, known)[:1]
            remedy = f"Did you mean {listed(near)}?" if near else "Give a `code` from `warnings`."
            message = f"`acknowledged` lists {quoted(code)}, which is no warning's code. {remedy}"
        raise refuse("invalid_spec", "acknowledged", message)
    return list(dict.fromkeys(codes))


Acknowledged = Annotated[list[str], AfterValidator(_of_a_model)]
