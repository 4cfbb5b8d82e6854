"""The base of everything that users define: frozen, checked, and with errors in plain words."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from inchannel.errors import UsageError, suggest

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([kmg]?)(?:hz|sps|sa?/s)?", re.IGNORECASE)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


def parse_hz(value: object) -> float:
    """Read a frequency or rate: 30.72e6, "30.72M", "30.72MHz" and "30.72 MS/s" are the same.

    Nobody means millihertz here, so a lower-case m is mega too.
    """
    number = math.nan
    if isinstance(value, str):
        if match := _QUANTITY.fullmatch(value.strip().replace("\u2212", "-")):
            # Decimal, because 30.72 * 1e6 in binary is not 30720000.
            number = float(Decimal(match[1]).scaleb(_EXPONENTS[match[2].lower()]))
    elif hasattr(value, "__float__") and not isinstance(value, bool):
        number = float(value)
    if not math.isfinite(number):
        raise UsageError(f"{value!r} is not a frequency. Write it like 30.72e6, 30.72M or 30.72MHz.")
    return number


Hz = Annotated[float, BeforeValidator(parse_hz)]


class Definition(BaseModel):
    """A frozen set of named values. Unknown keys are errors; text such as "3" or "true" is converted."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise UsageError(_explain(type(self), error.errors())) from None

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return type(self)(**({name: getattr(self, name) for name in self.model_fields_set} | changes))


def _explain(model: type[BaseModel], problems: list[Any]) -> str:
    # A misspelt key also makes a required one missing; the misspelling is the better message.
    problem: Mapping[str, Any] = min(problems, key=lambda each: each["type"] != "extra_forbidden")
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    if problem["type"] == "extra_forbidden":
        known = list(model.model_fields)
        return f"Unknown key {key!r}.{suggest(key, known)} The keys are: {', '.join(known)}."
    if problem["type"] == "missing":
        return f"{key} is missing. Give it a value."
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    needed = problem["msg"].replace("Input should", "it should")
    return f"{key} is {repr(problem['input'])[:60]}; {needed[0].lower()}{needed[1:]}."
