"""What a stage knows of a graded outcome's levels."""

from pydantic import Field

from service.model.parts import Part


class LevelModel(Part):
    """The chance of each level. Arms are in the stage's order."""

    labels: list[str] = Field(min_length=2)
    """The levels, in order."""
    utilities: list[float] | None
    observed: list[list[float]]
    """Each arm's plain shares of the levels, among the outcomes that are known."""
    adjusted: list[list[float]]
    """The shares had every patient got that arm, by this model."""
    log_odds: list[list[list[float]]]
    """Of being above each level but the last: arms by levels by the posterior's `terms`."""

    def has_size(self, arms: int, terms: int) -> bool:
        count = len(self.labels)
        return (
            len(set(self.labels)) == count
            and (self.utilities is None or len(self.utilities) == count)
            and len(self.observed) == len(self.adjusted) == len(self.log_odds) == arms
            and set(map(len, self.observed + self.adjusted)) == {count}
            and set(map(len, self.log_odds)) == {count - 1}
            and all(len(row) == terms for rows in self.log_odds for row in rows)
        )
