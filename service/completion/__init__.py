"""Stand-in outcomes for a trial that lost patients, and the account of what was lost."""

from service.completion.complete import complete_outcomes

__all__ = ["complete_outcomes"]
