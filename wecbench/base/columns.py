"""Typed records whose fields are also their columns in JSON."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from wecbench.base.plain import Json


class Columns(BaseModel):
    """A field that was never set is left out of the JSON, and reads as its default."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def from_json(cls, content: Json) -> Self:
        return cls.model_validate(content)

    def to_json(self) -> Json:
        return self.model_dump(exclude_unset=True)

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)
