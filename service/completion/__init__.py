"""Stand-in outcomes for a trial that lost patients."""

from service.completion.complete import complete_outcomes

__all__ = ["complete_outcomes"]
