"""A binding, a model and a patient's FHIR record give a CDS Hooks card. Nothing is fetched."""

from service.ehr.advice import Advice, advise
from service.ehr.binding import Binding
from service.ehr.card import make_card
from service.ehr.record import Record
from service.ehr.supply import check_supply

__all__ = ["Advice", "Binding", "Record", "advise", "check_supply", "make_card"]
