"""Make the synthetic stress trial: `python -m service.example.generate` rewrites its files.

No row is a real person. The design imitates the pilot trial analysed by Bian, Moodie,
Shortreed, Lambert and Bhatnagar (2024), and their fitted rule is the true first-stage blip.
The baseline, the covariates' distributions and the whole second stage are invented.
"""

import numpy as np
import pandas as pd

from service.arrays import Array, Index
from service.example import SIZES, example_path

SEED = 2024


def true_blip(patients: pd.DataFrame) -> Array:
    """The log rate ratio of coaching against the website alone."""
    blip = (
        -0.78
        + 0.09 * (patients["sex"] == "male")
        + 0.45 * (patients["marital"] == "unmarried")
        + 0.01 * patients["dass_0"]
        + 0.45 * (patients["stomach"] == "yes")
        - 0.08 * (patients["vision"] == "yes")
    )
    return blip.to_numpy(dtype=float)


def true_second_blip(patients: pd.DataFrame) -> Array:
    """The log rate ratio of stepping up against continuing, for a non-responder."""
    return (0.6 - 0.04 * patients["dass_6w"]).to_numpy(dtype=float)


def stress_trial(n: int, seed: int, *, second_stage: bool = False) -> pd.DataFrame:
    random = np.random.default_rng(seed)

    def pick(labels: list[str], chance: float) -> list[str]:
        return [labels[int(drawn)] for drawn in random.random(n) < chance]

    dass = np.clip(random.normal(19, 8, n).round(), 2, 42).astype(int)
    trial = pd.DataFrame(
        {
            "id": [f"synthetic-{number:04d}" for number in range(1, n + 1)],
            "source": pick(["clinic", "community"], 0.4),
            "stress_level": np.where(dass >= 19, "higher", "lower"),
            "age": np.clip(random.normal(63, 10, n).round(), 30, 90).astype(int),
            "sex": pick(["female", "male"], 0.5),
            "marital": pick(["married", "unmarried"], 0.4),
            "stomach": pick(["no", "yes"], 0.35),
            "vision": pick(["no", "yes"], 0.3),
            "mcs": (52 - 0.5 * dass + random.normal(0, 8, n)).round(1),
            "pcs": random.normal(43, 9, n).round(1),
            "dass_0": dass,
        }
    )
    strata = trial.groupby(["source", "stress_level"]).ngroup()
    coached = _randomise(np.array(strata, dtype=np.intp), random)
    baseline = 2.0 + 0.035 * dass - 0.006 * (trial["mcs"].to_numpy() - 42)
    trial["arm"] = np.where(coached, "coaching", "website")
    trial["dass_6w"] = _counts(baseline + coached * true_blip(trial), random)
    if second_stage:
        # A responder's score has halved, or is 7 or less. The rest are randomised again.
        again = ((trial["dass_6w"] > dass / 2) & (trial["dass_6w"] > 7)).to_numpy()
        stratum = np.array(np.where(again, coached, -1), dtype=np.intp)
        stepped_up = again & (_randomise(stratum, random) == 1)
        trial["responder"] = np.where(again, "no", "yes")
        trial["arm_2"] = np.where(again, np.where(stepped_up, "step up", "continue"), "")
        level = 0.2 + 0.85 * np.log1p(trial["dass_6w"].to_numpy())
        trial["dass_12w"] = _counts(level + stepped_up * true_second_blip(trial), random)
    return trial


def _randomise(stratum: Index, random: np.random.Generator) -> Index:
    """Half of each stratum to each arm; a coin decides for the odd one."""
    arm = np.empty(len(stratum), dtype=np.intp)
    for label in np.unique(stratum):
        members = random.permutation(np.flatnonzero(stratum == label))
        arm[members] = (np.arange(len(members)) + random.integers(2)) % 2
    return arm


def _counts(log_mean: Array, random: np.random.Generator) -> Index:
    """Negative binomial: a little more variable than Poisson, as real scores are."""
    return random.poisson(np.exp(log_mean) * random.gamma(25, 1 / 25, len(log_mean)))


def example_text(name: str) -> str:
    trial = stress_trial(SIZES[name], SEED, second_stage=name == "smart")
    return trial.to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    for example in SIZES:
        example_path(example).write_text(example_text(example), encoding="utf-8", newline="")
