"""One fitted treatment decision."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from service.model.aggregates import Aggregates
from service.model.evidence import (
    Bootstrap,
    Convergence,
    Diagnostics,
    Guarantee,
    LearnedModel,
    PropensitySummary,
    Selection,
)
from service.model.harms import Harm
from service.model.levels import LevelModel
from service.model.parts import Coefficient, DoseBin, Part, StoredTerm, Variable
from service.model.patients import Characteristic, Subgroups
from service.model.posterior import Posterior, TailoringEvidence
from service.model.studies import StudyEvidence
from service.model.tree import Tree
from service.rule.paths import branches, indicator
from service.rule.terms import Term
from service.spec import Spec


class Stage(Part):
    """One treatment decision."""

    treatment: str
    arms: list[str] = Field(min_length=2)
    """The control first."""
    control: str
    arm_sizes: dict[str, int]
    doses: dict[str, DoseBin] | None = None
    n_used: int
    rule: str
    tailoring_variables: list[str]
    baseline_variables: list[str]
    """The covariates in the fitted baseline. Every tailoring variable is one."""
    blip: dict[str, list[Coefficient]]
    """Each other arm against the control, in the data's units, the intercept first. For `averaged`,
    it is the average for patients who share the tailoring variables."""
    baseline: list[Coefficient]
    covariance: list[list[float]]
    """Of the blip, arm after arm, for terms taken less their `center`."""
    critical_value: float = Field(gt=0)
    """The t quantile behind the 95% intervals that take the selection as given."""
    interval_note: str
    """What the intervals leave out."""
    variables: list[Variable]
    guarantee: Guarantee
    convergence: Convergence
    propensity: PropensitySummary
    selection: Selection | None
    diagnostics: Diagnostics
    bootstrap: Bootstrap | None = None
    risk_variables: list[str] = []
    """The covariates that are known to predict the outcome."""
    posterior: Posterior | None = None
    """What is known of every covariate, selected or not. Its layout is for scoring, and may change.
    Null in a model from release 0.1."""
    tailoring_evidence: TailoringEvidence | None = None
    """Null also where no variable could have been left out of the blip."""
    learned: list[LearnedModel] = []
    """With `nuisance: learned`: how each learner did."""
    levels: LevelModel | None = None
    """For an ordinal outcome."""
    tree: Tree | None = None
    """With the method `tree`. Then `blip` and `posterior` are those of its leaves."""
    harms: list[Harm] = []
    """One for each of the spec's `harms`."""
    studies: StudyEvidence | None = None
    """With two or more studies. The other figures are then those of the average study."""
    characteristics: list[Characteristic] = []
    """The patients of each arm, by every covariate. Empty in a model from an earlier release."""
    subgroups: Subgroups | None = None
    """The benefit in plain subgroups. Null in a pooled model, or one from an earlier release."""
    aggregates: Aggregates | None = None
    """What pooling needs. Null with stages, harms or very many terms, and in a pooled model."""

    @property
    def blip_terms(self) -> list[Coefficient]:
        return self.blip[self.arms[1]]

    @property
    def tailors(self) -> bool:
        """A rule needs no tailoring variable to tailor: with `min_benefit` it can go by risk."""
        arms_used = sum(share > 0 for share in self.diagnostics.recommended_share.values())
        return bool(self.tailoring_variables) or arms_used > 1

    def said(self, spec: Spec) -> list[str]:
        """What it says beside its rule: of harms, of its tree, and of who benefits."""
        harms = zip(self.harms, spec.harm_specs, strict=True)
        said = [sentence for harm, own in harms for sentence in harm.sentences(own, self.treatment)]
        said += [self.studies.summary] if self.studies else []
        if self.tree:
            said += [self.tree.summary, *self.tree.sentences(spec, self.treatment, self.variables)]
        if found := self.tailoring_evidence:
            said.append(f"{found.summary} {found.advice or ''}".rstrip())
            said += [own.summary for own in (*found.shapes, found.forecast) if own]
        return said

    def in_study(self, label: str) -> Self:
        """As it holds for the patients of one of its studies."""
        harms = [
            h.model_copy(update={"posterior": h.posterior.in_study(label)}) for h in self.harms
        ]
        posterior = self.posterior and self.posterior.in_study(label)
        return self.model_copy(update={"posterior": posterior, "harms": harms})

    @model_validator(mode="after")
    def _scorable(self) -> Self:
        """An imported document must hold together before any patient is scored with it."""
        _require(len(set(self.arms)) == len(self.arms), "`arms` repeats a label")
        _require(self.control == self.arms[0], "`control` is not the first arm")
        _require(set(self.blip) == set(self.arms[1:]), "`blip` does not match `arms`")
        _require(set(self.arm_sizes) == set(self.arms), "`arm_sizes` does not match `arms`")
        _require(not self.doses or set(self.doses) == set(self.arms), "`doses` lacks an arm")
        layouts = {tuple((c.definition, c.center) for c in terms) for terms in self.blip.values()}
        _require(len(layouts) == 1, "the arms of `blip` have different terms")
        self._check_terms(self.blip_terms, self.tailoring_variables, "blip")
        self._check_terms(self.baseline, self.baseline_variables, "baseline")
        _require(
            set(self.tailoring_variables) <= set(self.baseline_variables),
            "a tailoring variable is not in the baseline",
        )
        size = len(self.blip) * len(self.blip_terms)
        rows = self.covariance + (self.bootstrap.draws if self.bootstrap else [])
        _require(
            len(self.covariance) == size and all(len(row) == size for row in rows),
            "`covariance` or the bootstrap draws do not match `blip`",
        )
        _require(all(self.covariance[i][i] >= 0 for i in range(size)), "a variance is negative")
        _require(
            not self.selection or 0 <= self.selection.chosen < len(self.selection.path),
            "the chosen point is not on the path",
        )
        if self.posterior:
            self._check_posterior(self.posterior)
        if self.levels:
            terms = len(self.posterior.terms) if self.posterior else -1
            _require(self.levels.has_size(len(self.arms), terms), "`levels` has the wrong size")
        for harm in self.harms:
            self._check_harm(harm)
        if self.tree:
            self._check_tree(self.tree)
        if own := self.aggregates:
            self._check_terms(own.terms, None, "aggregates")
            fits = len(own.blip.vector) == len(self.blip) * len(own.terms)
            _require(fits, "`aggregates` does not match `arms`")
        for posterior in (self.posterior, *(harm.posterior for harm in self.harms)):
            shifts = posterior and posterior.studies
            for shift in (shifts.applied, *shifts.known.values()) if shifts else ():
                _require(shift.has_size(len(self.arms)), "a study's shift does not match `arms`")
        return self

    def _check_harm(self, harm: Harm) -> None:
        own = harm.posterior
        self._check_terms(own.terms, None, "harms")
        _require(
            self.posterior is not None
            and own.recommends
            and _variables(own) == _variables(self.posterior)
            and len(own.mean) == len(own.terms) + len(self.blip) * len(own.in_blip)
            and len(harm.correlations) == 1 + len(self.harms)
            and all(abs(each) <= 1 for each in harm.correlations),
            "`harms` does not match `posterior`",
        )

    def _check_tree(self, tree: Tree) -> None:
        terms = list(map(indicator, branches(tree.leaves)))
        _require(
            self.posterior is not None
            and terms == [term.definition for term in self.posterior.terms[1:]]
            and terms == [term.definition for term in self.blip_terms[1:]],
            "`tree` does not match `posterior`",
        )
        for leaf in tree.leaves.values():
            _require(
                leaf.arm in self.arms and set(leaf.benefit) == set(self.blip),
                "`tree` does not match `arms`",
            )

    def _check_posterior(self, posterior: Posterior) -> None:
        terms = posterior.terms
        self._check_terms(terms, None, "posterior")
        keys = {term.definition for term in terms}
        _require(
            len(keys) == len(terms)
            and all(c.definition in keys for c in self.blip_terms)
            and len(posterior.mean) == len(terms) + len(self.blip) * len(posterior.in_blip),
            "`posterior` does not match `blip`",
        )

    def _check_terms(
        self, terms: Sequence[StoredTerm], names: list[str] | None, field: str
    ) -> None:
        _require(bool(terms) and terms[0].variable is None, f"`{field}` has no intercept first")
        factors = [factor for term in terms[1:] for factor in term.definition.parts]
        used = {factor.variable for factor in factors}
        _require(names is None or used == set(names), f"`{field}` has other variables")
        variables = {variable.name: variable for variable in self.variables}
        for factor in factors:
            _require(
                factor.variable in variables and _encodes(variables[factor.variable], factor),
                f"`variables` does not encode a term of {factor.variable!r}",
            )


def _variables(posterior: Posterior) -> set[str]:
    return {name for term in posterior.terms[1:] for name in term.definition.variables}


def _encodes(variable: Variable, term: Term) -> bool:
    if variable.kind != "number":
        return (
            term.level in variable.levels
            and term.shape in (None, "other")
            and term.curve is term.cut is None
        )
    if term.shape or term.cut is not None:
        return (
            term.shape not in (None, "other")
            and term.cut is not None
            and (term.level, term.curve) == (None, None)
        )
    return term.level is None and (term.curve is None or 0 <= term.curve < len(variable.knots) - 2)


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise ValueError(f"The model is inconsistent: {fault}.")
