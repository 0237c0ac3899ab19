"""Write a fitted stage down as part of the model document."""

from service.fitting import claims
from service.fitting.rule import Rule, arm_name
from service.model import Stage
from service.model.evidence import Bootstrap, Convergence, Diagnostics, PropensitySummary
from service.procedure.assignment import KnownAssignment
from service.procedure.coefficients import blip_covariance, fitted_coefficients, variables
from service.procedure.stages import StageFit


def describe_stage(fit: StageFit, diagnostics: Diagnostics, bootstrap: Bootstrap | None) -> Stage:
    spec, arms = fit.trial.spec, list(fit.decision.arms.labels)
    solution, groups = fit.estimate.solution, fit.candidates.matrix.groups
    baseline, blip = fitted_coefficients(fit)
    encoded = variables(fit)
    tailoring = [variable for variable in encoded if variable.name in fit.tailoring]
    names = [arm_name(fit.decision.spec.treatment, arm) for arm in arms]
    rule = Rule(names, list(blip.values()), tailoring, fit.trial.sign).sentence()
    if close := fit.close_second:
        rule += f" The data do not show that it is better than {names[close[1]]}."
    return Stage(
        treatment=fit.decision.spec.treatment,
        arms=arms,
        control=arms[0],
        arm_sizes={arm: rows.stop - rows.start for arm, rows in zip(arms, groups, strict=True)},
        doses=fit.decision.arms.doses,
        n_used=len(fit.rows),
        rule=rule,
        tailoring_variables=fit.tailoring,
        baseline_variables=fit.estimate.variables(in_blip=False),
        blip=blip,
        baseline=baseline,
        covariance=blip_covariance(fit),
        critical_value=fit.estimate.sandwich.critical_value,
        interval_note=claims.interval_note(
            spec,
            selected=fit.result.selection is not None,
            last_stage=fit.decision is fit.trial.decisions[-1],
        ),
        variables=encoded,
        guarantee=claims.guarantee(
            spec, known_propensity=isinstance(fit.assignment, KnownAssignment)
        ),
        convergence=Convergence(
            converged=solution.root.converged,
            iterations=solution.root.iterations,
            solver=solution.root.solver,
            start="ridge" if fit.result.ridge_start else "unpenalised",
            stabilised=solution.ridged,
        ),
        propensity=_propensity(fit),
        selection=fit.result.selection,
        diagnostics=diagnostics,
        bootstrap=bootstrap,
    )


def _propensity(fit: StageFit) -> PropensitySummary:
    model, given = fit.estimate.problem.nuisances.propensity, fit.decision.spec.propensity
    if model is None or isinstance(fit.assignment, KnownAssignment):
        column = given.column if given else None
        source = "column" if column else "probability"
        return PropensitySummary(
            source=source, penalised=False, variables=[column] if column else []
        )
    names = (fit.assignment.design.terms[column - 1].variable for column in model.terms[1:])
    return PropensitySummary(
        source="fitted", penalised=model.ridge > 0, variables=list(dict.fromkeys(names))
    )
