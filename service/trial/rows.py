"""From the rows of a file to one row for each patient."""

from typing import TYPE_CHECKING, Any

from service.limits import Limits
from service.model.rows import RowAccount, RowStep
from service.spec import Spec
from service.tables import Table, read_trial

if TYPE_CHECKING:
    from service.trial.trial import Trial


def patient_rows(data: Any, spec: Spec, limits: Limits) -> Table:
    """`data` is whatever `read_trial` takes."""
    return read_trial(data, spec, limits=limits)


def row_account(table: Table, trial: "Trial") -> RowAccount:
    used = len(trial.sample.rows)
    step = RowStep(reason="missing", description="Missing values", change=used - table.n_rows)
    return RowAccount(in_file=table.n_rows, steps=[step] if step.change else [], used=used)
