"""Saying who is in a bed."""

from typing import Annotated

from msgspec import Meta, Struct

from streams.api.common import Name, Request
from streams.limits import MAX_NAME_LENGTH


class NewPatientRequest(Request):
    bed: Name
    patient: Annotated[str, Meta(max_length=MAX_NAME_LENGTH)] | None = None


class NewStay(Struct, kw_only=True):
    count: int = 1
    stay: str
    patient: str | None


class SamePatientRequest(Request):
    bed: Name
    stay: Name | None = None  # the one that was asked about, so that a late answer is not given to the next
