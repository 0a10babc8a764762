"""The plain types that every route uses."""

from typing import Annotated

from msgspec import Meta, Struct

Numbers = list[float | None]
Name = Annotated[str, Meta(max_length=200)]
Time = Annotated[float, Meta(ge=-1e10, le=2e11)]


class Done(Struct):
    count: int  # how many things the request changed


class Error(Struct):
    error: str


class Request(Struct, forbid_unknown_fields=True, kw_only=True):
    pass
