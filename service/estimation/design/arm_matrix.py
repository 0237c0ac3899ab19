"""The design Z, with rows z = (x, 1{A=1}·x_T, …, 1{A=K−1}·x_T), without ever building it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from service import arrays
from service.arrays import Array, Index


@dataclass(frozen=True)
class ArmMatrix:
    """Patients are sorted by arm, so Z'WZ is put together from one X'WX per arm.

    θ is (β, ψ_1, …, ψ_{K−1}). Its parts are the baseline f = β'x and each blip γ_k = ψ_k'x_T.
    """

    x: Array
    """Terms by patients; the first term is the constant."""
    blip: Index
    """T: the terms in the blip, in order, the constant first."""
    arm: Index
    n_arms: int

    @property
    def n(self) -> int:
        return len(self.arm)

    @cached_property
    def size(self) -> int:
        return len(self.x) + (self.n_arms - 1) * len(self.blip)

    @cached_property
    def groups(self) -> list[slice]:
        """Each arm's patients."""
        bounds = np.searchsorted(self.arm, np.arange(self.n_arms + 1)).tolist()
        return [slice(*pair) for pair in pairwise(bounds)]

    @cached_property
    def parts(self) -> list[slice]:
        """Where β and each ψ_k lie in θ."""
        return [
            slice(*p) for p in pairwise([0, *range(len(self.x), self.size + 1, len(self.blip))])
        ]

    @cached_property
    def intercepts(self) -> Index:
        """Where the intercept and each arm's main effect lie in θ."""
        return np.array([part.start for part in self.parts])

    @cached_property
    def given(self) -> Array:
        """1{A = k}, arms by patients."""
        return np.equal.outer(np.arange(self.n_arms), self.arm).astype(float)

    @cached_property
    def x_blip(self) -> Array:
        return self.x if len(self.blip) == len(self.x) else self.x[self.blip]

    def part_terms(self, part: int) -> Array:
        return self.x_blip if part else self.x

    def coefficients(self, theta: Array) -> Array:
        """β + ψ_k for each arm, over all terms."""
        by_arm = np.empty((self.n_arms, len(self.x)))
        by_arm[:] = theta[self.parts[0]]
        by_arm[1:, self.blip] += theta[len(self.x) :].reshape(self.n_arms - 1, -1)
        return by_arm

    def entries(self, columns: Index, blip_columns: Index) -> Index:
        """Where these columns of the baseline, and these of every blip, lie in θ."""
        places = np.searchsorted(self.blip, blip_columns)
        return np.concatenate([columns, *(part.start + places for part in self.parts[1:])])

    def own(self, by_arm: Array) -> Array:
        """Each patient's entry for the arm that they got."""
        return np.concatenate([by_arm[arm, rows] for arm, rows in enumerate(self.groups)])

    def score(self, values: Array) -> Array:
        """Z'v."""
        return self._stack([self.x[:, rows] @ values[rows] for rows in self.groups])

    def cross(self, values: Array, other: Array) -> Array:
        """Z' diag(v) other'."""
        return self._stack([arrays.cross(self.x, values, other, rows) for rows in self.groups])

    def cross_parts(self, slopes: Array, other: "ArmMatrix") -> Array:
        """∂(Z'r)/∂θ for the θ of `other`, given ∂r/∂f and each ∂r/∂γ_k."""
        return np.hstack([self.cross(s, other.part_terms(part)) for part, s in enumerate(slopes)])

    def gram(self, values: Array) -> Array:
        """Z' diag(v) Z, for v ≥ 0."""
        root, base = np.sqrt(values), self.parts[0]
        total = np.zeros((self.size, self.size))
        for arm, rows in enumerate(self.groups):
            block = arrays.gram(self.x, root, rows)
            total[base, base] += block
            if arm:
                part, side = self.parts[arm], block[self.blip]
                total[part, base], total[base, part] = side, side.T
                total[part, part] = side[:, self.blip]
        return total

    def scores(self, mix: Array, values: Array) -> Array:
        """mix · z_i · v_i for every patient."""
        out = np.zeros((len(mix), self.n))
        for arm, rows in enumerate(self.groups):
            arrays.add_scores(out, self._fold(mix, arm), self.x, values, rows)
        return out

    def quadratic_form(self, symmetric: Array) -> Array:
        """z_i' S z_i for every patient."""
        out = np.empty(self.n)
        for arm, rows in enumerate(self.groups):
            folded = self._fold(self._fold(symmetric, arm).T, arm)
            for chunk in arrays.chunks(rows):
                x = self.x[:, chunk]
                out[chunk] = np.einsum("ij,ij->j", folded @ x, x)
        return out

    def restrict(self, index: Index) -> "ArmMatrix":
        """Keep these entries of θ: sorted, obeying heredity, and the same for every arm."""
        if len(index) == self.size:
            return self
        terms = len(self.x)
        baseline = index[index < terms]
        blip = self.blip[index[(index >= terms) & (index < self.parts[1].stop)] - terms]
        x = self.x if len(baseline) == terms else self.x[baseline]
        return ArmMatrix(x, np.searchsorted(baseline, blip), self.arm, self.n_arms)

    def take(self, patients: Index) -> "ArmMatrix":
        return ArmMatrix(self.x.take(patients, axis=1), self.blip, self.arm[patients], self.n_arms)

    def _stack(self, by_arm: list[Array]) -> Array:
        return np.concatenate([sum(by_arm[1:], by_arm[0]), *(b[self.blip] for b in by_arm[1:])])

    def _fold(self, mix: Array, arm: int) -> Array:
        """The matrix that does to x what `mix` does to z, in this arm."""
        folded = mix[:, self.parts[0]].copy()
        if arm:
            folded[:, self.blip] += mix[:, self.parts[arm]]
        return folded
