"""What can go wrong when `where` keeps one visit of each patient."""

import numpy as np

from service.tables import Table
from service.tables.filters import described, passing
from service.tables.names import role_of
from service.trial.rows.advice import varying
from service.trial.rows.repeats import Repeats
from service.trial.rows.timing import Timing
from service.trial.rows.visits import visits_of
from service.wording import listed


def check_chosen_visit(table: Table, whole: Table, repeats: Repeats, timing: Timing) -> None:
    """`table` is what `where` kept of the `whole`, which has these repeats."""
    where = table.options.where or {}
    if len(repeats.ids) != 1 or not any(role_of(name) == "visit" for name in where):
        return
    remedy = f'Give `id` as "{repeats.ids[0]}" and `outcome_where` in place of `where`'
    chosen = np.isin(whole.content.row_numbers, table.content.row_numbers)
    others = {name: values for name, values in where.items() if role_of(name) != "visit"}
    eligible = passing(whole, others, "where") if others else np.ones(whole.n_rows, dtype=bool)
    if lost := len(np.setdiff1d(repeats.patient[eligible], repeats.patient[chosen])):
        message = (
            f"{lost:,} patients have no row where {described(where)}, and were left out. If that "
            f"depends on how they fared, the rule is biased. {remedy}, to count them as missing."
        )
        table.warn("patients_left_out", message)
    visits = visits_of(whole, [name for name in where if role_of(name) == "visit"])
    changing = varying(whole, repeats, list(timing.baseline[1:]))
    if changing and visits and not (visits[0].rows & chosen).any():
        message = (
            f"{listed(changing)} changes between a patient's rows, and was read where "
            f"{described(where)}. A covariate measured after treatment spoils the rule. {remedy}, "
            "and `baseline_where` for the row before treatment."
        )
        table.warn("covariate_after_baseline", message)
