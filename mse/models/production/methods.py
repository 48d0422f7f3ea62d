"""The choice among the kinds of `[assessment]`, by its `method`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from mse.core.errors import suggest
from mse.models.production.cmsy_settings import CatchOnlyAssessment
from mse.models.production.import_settings import ImportedAssessment
from mse.models.production.settings import ProductionAssessment

_CLASS_OF_METHOD = {"sample": "<state-space>", "mode": "<state-space>", "cmsy": "<cmsy>", "import": "<import>"}


def _class_of(table: Any) -> str | None:
    method = table.get("method", "sample") if isinstance(table, Mapping) else getattr(table, "method", "sample")
    return _CLASS_OF_METHOD.get(str(method))


AnyAssessment = Annotated[
    Annotated[ProductionAssessment, Tag("<state-space>")]
    | Annotated[CatchOnlyAssessment, Tag("<cmsy>")]
    | Annotated[ImportedAssessment, Tag("<import>")],
    Discriminator(
        _class_of,
        custom_error_type="value_error",
        custom_error_context={"error": f"the method is unknown. {suggest('', _CLASS_OF_METHOD)}"},
    ),
]
