"""Something noticed in a file, with the changes to a spec that would settle it."""

import json
from typing import Any, Self

from service.model import Notice
from service.model.parts import Part


class Remedy(Part):
    label: str
    spec: dict[str, Any]
    """Fields to add to the spec."""

    @property
    def fields(self) -> str:
        """As they would stand in a spec."""
        return json.dumps(self.spec, ensure_ascii=False)


class Finding(Notice):
    summary: str
    """What was noticed, without the advice on the spec that `message` adds."""
    remedies: list[Remedy] = []
    """Alternatives, the likeliest first."""

    @classmethod
    def advising(cls, code: str, summary: str, advice: str, *remedies: Remedy) -> Self:
        made = Notice.of(code, f"{summary} {advice}")
        return cls(**dict(made), summary=summary, remedies=list(remedies))

    @property
    def notice(self) -> Notice:
        return Notice(code=self.code, message=self.message, severity=self.severity)


def as_given(label: str) -> str | int:
    """A label as a person would write it in JSON: 4, and not "4"."""
    whole = label.removeprefix("-").isdecimal() and len(label) < 16 and str(int(label)) == label
    return int(label) if whole else label
