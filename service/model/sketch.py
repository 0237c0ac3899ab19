"""What a model keeps to recognise its own patients in an evaluation."""

from pydantic import Field

from service.model.parts import Part


class Sketch(Part):
    """It shows that many patients were in the trial, and cannot show that any one was."""

    bits: str = Field(pattern=r"^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$")
    """In Base64. Each is the majority of the votes that the hashes of whole rows cast on it."""
    places: int = Field(ge=1, lt=2**62)
    """The number of bits that the rows were spread over. The first 65,536 are kept."""
    chance: float = Field(ge=0, le=1)
    """At most this share of new patients would match a row that voted, by chance alone."""
