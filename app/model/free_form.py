"""Values whose form is another system's."""

import math
import re
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from app.model.fields import UNSTORABLE

LEADING_ZERO = re.compile(r"[-+]?0[0-9]")


def _plain(value: object, path: str = "") -> Any:
    if isinstance(value, dict):
        return {_plain(key, path): _plain(item, f"{path}.{key}"[:200]) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, f"{path}[{position}]") for position, item in enumerate(value)]
    place = path.removeprefix(".") or "a key"
    if isinstance(value, str) and UNSTORABLE.search(value):
        raise ValueError(f"{place} may not hold a NUL character or a lone surrogate")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if not (abs(value) < 2**63 and math.isfinite(value)):
        raise ValueError(f"{place} is too large a number; put it in quotes")
    # Other readers take 0644 as octal, and a country code 001 is text.
    if LEADING_ZERO.match(getattr(value, "text", "")):
        raise ValueError(f"{place} is a number with a leading zero; put it in quotes, or write it in decimal")
    return int(value) if isinstance(value, int) else float(value)


def either(forms: str) -> WrapValidator:
    """For a field that takes several forms: one fault that names them, in place of one for each."""

    def check(value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f"should be {forms}") from None

    return WrapValidator(check)


FreeForm = Annotated[dict[str, Any], AfterValidator(_plain)]
