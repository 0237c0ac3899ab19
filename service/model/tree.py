"""The bedside rule: questions, and what each of their leaves is given."""

from collections.abc import Iterator
from typing import Self

from pydantic import Field, model_validator

from service.model.parts import Estimate, Part, Variable
from service.rule.paths import Path, denied, is_yes
from service.rule.terms import Term
from service.spec import Spec
from service.spec.dictionary import Words
from service.wording import with_interval


class Leaf(Part):
    """The patients who give the same answers."""

    arm: str
    """The best for them on average, net of the spec's `min_benefit`."""
    share: float = Field(ge=0, le=1)
    """Of the trial's patients, under any sampling weights."""
    benefit: dict[str, Estimate]
    """Each other arm against the control in the outcome's units, positive when that arm is better.
    It is the averaged blip's, over these patients, and its interval allows for the search."""


class Branch(Part):
    """A question: is the variable above `cut`, or at `level`?"""

    variable: str
    cut: float | None = None
    level: str | None = None
    yes: "Branch | Leaf"
    no: "Branch | Leaf"

    @property
    def question(self) -> Term:
        if self.cut is None:
            return Term(self.variable, self.level)
        return Term(self.variable, shape="above", cut=self.cut)

    @property
    def sides(self) -> "list[tuple[Term, Branch | Leaf]]":
        """The yes and then the no, each with the condition that leads to it."""
        return [(self.question, self.yes), (denied(self.question), self.no)]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.cut is None) == (self.level is None):
            raise ValueError(f"The question of {self.variable!r} needs a cut or a level.")
        return self


class Tree(Part):
    """The rule of the method `tree`. Patients are scored by the stage's `posterior`, whose terms
    are this tree's answers."""

    root: Branch | Leaf
    """A leaf if no question is worth asking."""
    gain_kept: float | None
    """The share that the tree keeps of what the averaged rule gains over one arm for all, as the
    posterior expects it. Null if that rule gains next to nothing."""
    gain_kept_held_out: float | None
    """The same on held-out patients, and for all stages together. It is a ratio of two noisy gains,
    so it can pass 1. Null unless validation showed that the averaged rule gains."""
    summary: str
    """Those shares in words."""

    @property
    def leaves(self) -> dict[Path, Leaf]:
        return dict(_leaves(self.root, ()))

    def sentences(self, spec: Spec, treatment: str, variables: list[Variable]) -> list[str]:
        """For each leaf: who is in it, their arm, and their benefit."""
        said, words, is_risk = [], spec.words, spec.outcome_family.is_risk
        for path, leaf in self.leaves.items():
            who = f"If {path_words(path, variables, words)} ({leaf.share:.0%} of patients), give"
            gains = (
                f"Benefit of {words.arm(treatment, arm)}: "
                f"{with_interval(gain.estimate, gain.ci, is_risk=is_risk)}."
                for arm, gain in leaf.benefit.items()
            )
            advice = f"{who if path else 'Give everyone'} {words.arm(treatment, leaf.arm)}."
            said.append(" ".join([advice, *gains]))
        return said


def _leaves(node: Branch | Leaf, path: Path) -> Iterator[tuple[Path, Leaf]]:
    if isinstance(node, Leaf):
        yield path, node
    else:
        for condition, side in node.sides:
            yield from _leaves(side, (*path, condition))


def condition_words(condition: Term, variables: list[Variable], words: Words) -> str:
    """What follows the variable's name, such as "is above 60 years"."""
    name, yes = condition.variable, is_yes(condition)
    variable = next(own for own in variables if own.name == name)
    if variable.indicator:
        return f"is {words.level(name, f'{yes:d}')}"
    if condition.level is None:
        cut = words.amount(name, f"{condition.cut:.15g}")
        return f"is above {cut}" if yes else f"is {cut} or below"
    others = [level for level in variable.levels if level != condition.level]
    if yes or len(others) != 1:
        return f"is {'not ' * (not yes)}{words.level(name, condition.level)}"
    return f"is {words.level(name, others[0])}"


def path_words(path: Path, variables: list[Variable], words: Words) -> str:
    """Less any condition that a later one implies."""

    def implies(later: Term, step: Term) -> bool:
        narrower = later.shape is None or (later.shape == step.shape and step.cut is not None)
        return later.variable == step.variable and narrower

    needed = [s for at, s in enumerate(path) if not any(implies(t, s) for t in path[at + 1 :])]
    said = (f"{words.name(s.variable)} {condition_words(s, variables, words)}" for s in needed)
    return " and ".join(said)
