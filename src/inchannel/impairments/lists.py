"""Fields that hold several numbers, given as a list or as one text."""

import cmath
import re
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from inchannel.errors import UsageError


def _items(value: Any) -> Any:
    """Split "1;2", "1,2" or "1 2". An array becomes a list, and a single number a list of one."""
    if isinstance(value, str):
        return re.split(r"[;,\s]+", value.strip(" []"))
    if isinstance(value, dict):
        return list(value.items())
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, int | float | complex) else value


def _complex(value: Any) -> complex:
    try:
        number = complex(value.replace(" ", "").replace("i", "j") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = cmath.nan
    if not cmath.isfinite(number):
        raise UsageError(f"{value!r} is not a number. Write it like 0.5 or 0.1-0.2j.")
    return number


Listed = BeforeValidator(_items)
Paired = BeforeValidator(lambda value: value.split(":") if isinstance(value, str) else value)
ComplexNumber = Annotated[
    complex, PlainValidator(_complex), PlainSerializer(lambda number: repr(number).strip("()"), when_used="json")
]
