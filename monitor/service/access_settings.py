"""`[access]` in the configuration."""

from typing import Annotated

from msgspec import Meta, Struct


class User(Struct, forbid_unknown_fields=True, kw_only=True):
    """`[[access.user]]`: a token with a name, under which its changes are recorded."""

    name: Annotated[str, Meta(min_length=1, max_length=60)]
    token_env: str | None = None
    token_file: str | None = None
    read_only: bool = False


class AccessSettings(Struct, forbid_unknown_fields=True, kw_only=True):
    """`[access]`: it names where secrets are, and never holds one."""

    token_env: str | None = None
    token_file: str | None = None
    read_token_env: str | None = None
    read_token_file: str | None = None
    user: Annotated[list[User], Meta(max_length=256)] = []
    tls_cert: str | None = None
    tls_key: str | None = None
    key: str | None = None
    allowed_keys: str | None = None
    read_only_keys: str | None = None
    server_keys: dict[str, str] = {}
