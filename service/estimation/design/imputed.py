"""What a design and an equation know of imputation."""

from dataclasses import dataclass, field

from service.arrays import Array, Index, Mask
from service.tables.columns import CategoryColumn, NumberColumn


@dataclass(frozen=True)
class FilledNumbers(NumberColumn):
    """Its gaps hold draws, and still count as `missing`."""

    gaps: Mask = field(kw_only=True)

    @property
    def missing(self) -> Mask:
        return self.gaps


@dataclass(frozen=True)
class FilledLevels(CategoryColumn):
    """Its gaps hold draws, and still count as `missing`."""

    gaps: Mask = field(kw_only=True)

    @property
    def missing(self) -> Mask:
        return self.gaps


@dataclass(frozen=True)
class Pooled:
    """What makes a fit to one completed version stand for them all. Both are changes in η."""

    shift: Array
    """For each patient. With it, the equation's root is the mean of the versions' roots."""
    deviations: Array
    """Versions by patients, scaled so that their squares add up to the variance between them."""
    terms: int
    """The size of the θ in which they differ. Shapes that join it later add no direction."""

    def take(self, patients: Index) -> "Pooled":
        return Pooled(self.shift[patients], self.deviations[:, patients], self.terms)
