"""Which learners stood behind `nuisance: learned`. The learners themselves are not kept."""

from service.model.parts import Part


class LearnerScore(Part):
    learner: str
    loss: float
    """Mean held-out deviance; lower is better."""
    weight: float
    """Its coefficient in the stack."""


class LearnedModel(Part):
    model: str
    """What was predicted: "propensity", "baseline", "dropout" and so on."""
    folds: int
    learners: list[LearnerScore]
