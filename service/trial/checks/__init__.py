"""Signs that a trial's columns do not mean what its spec takes them to mean."""

from service.trial.reader import TableReader
from service.trial.trial import Trial


def check_data(reader: TableReader, trial: Trial) -> None:
    """Raises an error, or adds to the reader's warnings."""
