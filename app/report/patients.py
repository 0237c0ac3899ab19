"""The rows of the table of patients, and of their subgroups."""

from collections.abc import Iterator

from app.report import text
from service.model import Estimate, Stage
from service.model.patients import ArmFigures, Subgroup
from service.spec.dictionary import Words

MOST_LEVELS = 20

Group = tuple[str, int, dict[str, Estimate]]
"""A subgroup's name, its size, and each arm's benefit."""


def characteristic_rows(stage: Stage, words: Words) -> Iterator[tuple[str, list[str]]]:
    """Each with a cell for every arm."""
    yield "Patients", [text.count(stage.arm_sizes[arm]) for arm in stage.arms]
    for own in stage.characteristics:
        name, arms = own.variable, [own.arms.get(a, ArmFigures(missing=0)) for a in stage.arms]
        levels = sorted({level for arm in arms for level in arm.counts})
        if not levels:
            yield words.titled(name), list(map(_mean, arms))
        # Of yes and no, the second says nothing more.
        for level in levels[levels in (["0", "1"], ["false", "true"]) :][:MOST_LEVELS]:
            yield _at_level(words, name, level), [_share(arm, level) for arm in arms]
        if others := levels[MOST_LEVELS:]:
            yield f"{words.name(name)}: {len(others)} more", [_share(arm, *others) for arm in arms]
        if any(arm.missing for arm in arms):
            yield f"{words.name(name)}: missing", [text.count(arm.missing) for arm in arms]


def subgroup_rows(stage: Stage, words: Words) -> list[Group]:
    if not (found := stage.subgroups):
        return []
    groups = [(_subgroup(own, words), own.n, own.benefit) for own in found.groups]
    return [("All patients", stage.n_used, found.overall), *groups]


def _subgroup(group: Subgroup, words: Words) -> str:
    if group.level is not None:
        return _at_level(words, group.variable, group.level)
    side, cut = (">", group.above) if group.at_most is None else ("≤", group.at_most)
    return (
        f"{words.name(group.variable)} {side} {words.amount(group.variable, text.tick(cut or 0))}"
    )


def _at_level(words: Words, name: str, level: str) -> str:
    return f"{words.name(name)}: {words.level(name, level)}"


def _mean(arm: ArmFigures) -> str:
    if arm.mean is None or arm.deviation is None:
        return "too few"
    ends = (0, arm.deviation * 3)
    return f"{text.within(arm.mean, ends)} ({text.within(arm.deviation, ends)})"


def _share(arm: ArmFigures, *levels: str) -> str:
    count = sum(arm.counts.get(level, 0) for level in levels)
    return f"{text.count(count)} ({text.percent(count / max(sum(arm.counts.values()), 1))})"
