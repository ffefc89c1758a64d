"""The field types of every document, and the one way to parse a document."""

import re
from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from app.model.clock import parse_time
from app.model.errors import Fault, InvalidInput, refuse, unknown
from app.model.limits import MAX_AMOUNT, MAX_TEXT

UNSTORABLE = re.compile("[\0\ud800-\udfff]")
UNNAMED_STEPS = ("[key]", "[list]", "[area]")  # pydantic's marks of a key, and of the form that a field takes
T = TypeVar("T")


class WrittenInt(int):
    """A number that remembers its spelling, so that an id typed as 007 keeps it."""

    text: str


class WrittenFloat(float):
    """A number that remembers its spelling, so that an id typed as 1.10 keeps it."""

    text: str


def _as_text(value: object) -> object:
    if isinstance(value, str):
        if UNSTORABLE.search(value, 0, MAX_TEXT):  # longer text is refused anyway
            raise ValueError("text may not hold a NUL character or a lone surrogate")
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return getattr(value, "text", None) or str(value)
    return value


def _as_label(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else _as_text(value)


def _as_time(text: str) -> str:
    parse_time(text)
    return text


def _to_six_decimals(value: float) -> float:
    rounded = round(value, 6)
    if value and not rounded:
        raise ValueError("amounts are exact to six decimals, so this would count as 0; use 0 or at least 0.000001")
    return rounded


Id = Annotated[str, Field(min_length=1, max_length=MAX_TEXT, strict=True), BeforeValidator(_as_text)]
Label = Annotated[str, Field(max_length=MAX_TEXT, strict=True), BeforeValidator(_as_label)]
Factor = Annotated[float, Field(ge=0, le=MAX_AMOUNT, allow_inf_nan=False, strict=True)]
Amount = Annotated[Factor, AfterValidator(_to_six_decimals)]
PositiveAmount = Annotated[
    float, Field(gt=0, le=MAX_AMOUNT, allow_inf_nan=False, strict=True), AfterValidator(_to_six_decimals)
]
Time = Annotated[str, Field(max_length=64, strict=True, examples=["2031-06-01T18:00:00Z"]), AfterValidator(_as_time)]
Count = Annotated[int, Field(ge=0, le=MAX_AMOUNT, strict=True)]
Flag = Annotated[bool, Field(strict=True)]
# Stopping at the first bad item keeps the refusal of a huge, wholly wrong list quick.
Items = Annotated[list[T], Field(fail_fast=True)]


class Document(BaseModel):
    """A part of what users write. Treat it as frozen; an unknown field is an error."""

    model_config = ConfigDict(extra="forbid", serialize_by_alias=True)

    @classmethod
    def parse(cls, data: object) -> Self:
        """Check each field, then the rules between fields. Raises InvalidInput."""
        refuse(_too_many(cls, data))
        try:
            document = cls.model_validate(data)
        except ValidationError as error:
            details = error.errors(include_url=False, include_input=True, include_context=True)
            refuse(_fault(cls, detail) for detail in details)
            raise
        refuse(document.faults())
        return document

    def faults(self) -> Iterator[Fault]:
        """What is wrong between fields that are each right by themselves."""
        return iter(())

    def to_json(self) -> dict[str, Any]:
        """The fields that were given, as plain JSON."""
        return self.model_dump(mode="json", exclude_unset=True)


def repeated(path: str, kind: str, names: Iterable[Hashable]) -> Iterator[Fault]:
    """A fault for each name seen before; `path` has {} where the position goes."""
    seen = set()
    for position, name in enumerate(names):
        if name in seen:
            yield Fault(path.format(position), f"{kind} {name!r} is listed twice")
        seen.add(name)


def within(prefix: str, faults: Iterable[Fault]) -> Iterator[Fault]:
    for fault in faults:
        yield from InvalidInput(fault).under(prefix).faults


def _too_many(model: type[BaseModel], data: object) -> Iterator[Fault]:
    """pydantic would validate a list up to its limit before refusing it."""
    fields = _limits_and_parts(model)
    for name, value in data.items() if isinstance(data, dict) else ():
        most, part = fields.get(name, (None, None))
        if most is not None and isinstance(value, list) and len(value) > most:
            yield Fault(name, f"should have at most {most} items, not {len(value)}")
        elif part and isinstance(value, dict):
            yield from within(name, _too_many(part, value))


@cache
def _limits_and_parts(model: type[BaseModel]) -> dict[str, tuple[int | None, type[BaseModel] | None]]:
    return {
        name: (
            next((rule.max_length for rule in field.metadata if hasattr(rule, "max_length")), None),
            _model_in(field.annotation),
        )
        for name, field in model.model_fields.items()
    }


def _fault(root: type[BaseModel], detail: ErrorDetails) -> Fault:
    steps = [step for step in detail["loc"] if not (isinstance(step, str) and step in UNNAMED_STEPS)]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in steps).removeprefix(".")
    if detail["type"] == "extra_forbidden":
        return Fault(path, unknown("field", str(steps[-1]), _fields_at(root, steps[:-1])))
    if detail["type"] == "missing":
        return Fault(path, "this field is required")
    if detail["type"] == "model_type":
        return Fault(path, "should be an object with named fields")
    message = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    given = detail["input"][:60] if isinstance(detail["input"], str) else detail["input"]
    if isinstance(given, str | float | bool | None) or (isinstance(given, int) and abs(given) < 10**30):
        message += f" (got {given!r:.60})"
    return Fault(path, message)


def _fields_at(model: type[BaseModel], steps: Iterable[str | int]) -> list[str]:
    for step in steps:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
