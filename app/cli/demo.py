"""What `pdr serve --demo` does before it serves."""

import json

from app.cli.fit import fit_file
from app.cli.startup import local_actor
from app.settings import Settings
from models_store.errors import NotFoundError, RetiredError
from models_store.store import Store
from service.ehr import Binding
from service.ehr.example import example_binding
from service.errors import InputError
from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path
from service.model.document import model_from_json
from service.spec import Spec


def prepare_demo(store: Store, settings: Settings, url: str, keyed: bool) -> str:
    """Fit the example unless its name is in service, and give a request to try.

    The name may be a real model's, and made-up data must never become its latest version.
    """
    spec, name = Spec.model_validate(EXAMPLE_SPEC), EXAMPLE_SPEC["name"]
    try:
        store.models.directory().find(name)
        state = (
            f"A model named {name!r} is already stored, so the synthetic example was not fitted."
        )
    except (NotFoundError, RetiredError):
        model = fit_file(example_path("large"), spec, settings.limits)
        store.models.add(model, local_actor())
        state = f"Fitted {name!r} to synthetic data, which describe no real patient.\n{model.rule}"
    body = json.dumps({"model": name, "patient": EXAMPLE_PATIENT})
    key = ' -H "Authorization: Bearer $KEY"' if keyed else ""
    request = f"curl {url}/recommend{key} -H 'Content-Type: application/json' -d '{body}'"
    text = f"{state}\n\nTry:\n  {request}\n"
    if _publish(store, name):
        call = f"curl -s {url}/static/example/patient-view.json"
        text += (
            f"\nOr ask for its card as a health record would, or see it at {url}/#bindings/{name}:"
            f"\n  {call} | curl {url}/cds-services/{name}{key} -d @-\n"
        )
    return text


def _publish(store: Store, name: str) -> bool:
    """Bind the example, but never a real model, and never in place of someone's binding."""
    entry = store.models.directory().find(name)
    model = model_from_json(store.models.document(entry.id))
    if not model.spec.synthetic:
        return False
    if name not in store.bindings.all():
        binding = Binding.model_validate(example_binding(entry.label))
        try:
            store.bindings.put(name, binding, local_actor())
        except InputError:  # Another synthetic trial has the name.
            return False
    return True
