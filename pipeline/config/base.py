"""What every section of the config shares.

The loader hands over every YAML scalar as the text that was typed, so `007` and `10:00` survive,
and pydantic turns text into numbers where a field is one. A validator raises `ValueError` with the
cause and the fix as sentences. A stage's key holds its sections as
`model_dump(mode="json", exclude_unset=True)`. An attribute's docstring is its entry in the config
reference.
"""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from pipeline.config.frames import InMemory
from pipeline.errors import suggest

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Band = Annotated[int, Field(ge=1)]

# For `Annotated[list[X], OneOrMany]`: a lone value stands for a list of one.
OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
# For a list of plain values, after `OneOrMany`: a Series or an array stands for its items.
OrArray = BeforeValidator(lambda value: value.items() if isinstance(value, InMemory) else value)
Texts = Annotated[list[str], OneOrMany, OrArray]


def checked_by(parse: Callable[[str], object]) -> AfterValidator:
    """For `Annotated[str, ...]`: keep the text as typed, unless `parse` raises `ValueError`."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def one_message(what: str, fix: str, mapping: type["Section"] | None = None) -> WrapValidator:
    """For a union, which would fail once for each member. A dict is taken for its `mapping`."""

    def validate(given: Any, handler: Callable[[Any], Any]) -> Any:
        if mapping and isinstance(given, dict):
            return mapping.model_validate(given)
        try:
            return handler(given)
        except ValidationError:
            raise ValueError(f"'{given}' is not {what}. {fix}") from None

    return WrapValidator(validate)


class Section(BaseModel):
    """A mapping in the config, which refuses keys that it does not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields:
                raise PydanticCustomError(
                    "unknown_key",
                    "'{key}' is not a known key. {fix}",
                    {"key": key, "fix": suggest(str(key), cls.model_fields)},
                )
        return {key: value for key, value in given.items() if value is not None}
