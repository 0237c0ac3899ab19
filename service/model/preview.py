"""What is known of a model before it is fitted."""

from service.model.parts import Notice, Part


class Preview(Part):
    """The fields of a model that need no fit."""

    question: str
    """What is asked, as it is understood, and each arm's plain result."""
    warnings: list[Notice]
    """The most severe first. A fit may add others."""
    doubts: list[str]
    """The codes of those that may reverse the choice and are not `acknowledged`."""
