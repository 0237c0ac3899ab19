"""A tree that has been chosen, and the posterior of its leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.arrays import Array, Index
from service.estimation.design.design import Design
from service.rule.links import Link
from service.rule.paths import Path, branches

# Keeps a leaf's mean outcome where a log or a logit is finite.
_EDGE = 1e-12


@dataclass(frozen=True)
class TreeFit:
    paths: list[Path]
    """To each leaf, a yes before its no."""
    design: Design
    """Of the indicators of `branches`."""
    arms: Index
    shares: Array
    levels: Array
    """g(mean outcome), arms by leaves."""
    level_covariance: Array
    """Their posterior covariance, arm after arm."""
    gain_kept: float | None
    """Of what the averaged rule gains over one arm for all. None if that is next to nothing."""
    means: Array
    """Arms by leaves."""
    harms: "Sequence[TreeFit]" = ()
    """The same leaves, with each harm as their outcome."""

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(step.variable for path in self.paths for step in path))

    @cached_property
    def x(self) -> Array:
        """The design's columns by leaves."""
        return (leaf_terms(self.paths) - self.design.center[:, None]) / self.design.scale[:, None]

    @cached_property
    def _conversion(self) -> Array:
        """Takes `levels` to θ."""
        from_control = np.eye(len(self.levels))
        from_control[1:, 0] = -1
        return np.kron(from_control, np.linalg.inv(self.x).T)

    @property
    def theta(self) -> Array:
        """The baseline and then each blip, by the design's columns."""
        return (self._conversion @ self.levels.ravel()).reshape(self.levels.shape)

    @property
    def covariance(self) -> Array:
        """Of `theta`, row after row."""
        return self._conversion @ self.level_covariance @ self._conversion.T

    def leaves(self, rows: Index) -> Index:
        """For any rows of the table."""
        leaves: Index = np.linalg.solve(self.x, self.design.matrix(rows)).argmax(axis=0)
        return leaves


def leaf_terms(paths: list[Path]) -> Array:
    """The constant and the indicators of `branches`, by leaves."""
    starts = [(), *branches(paths)]
    return np.array([[path[: len(start)] == start for path in paths] for start in starts], float)


def leaf_levels(link: Link, means: Array) -> Array:
    if link.unit_free:
        means = np.clip(means, _EDGE, np.inf if link.multiplicative else 1 - _EDGE)
    return link.apply(means)
