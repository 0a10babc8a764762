"""One POST, for the webhook and FHIR sinks. No secret leaves this module in an outcome."""

import base64
import re
import ssl
import time
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from monitor.alerts.delivery.sinks.base import MAX_ANSWER_BYTES, Outcome, Sink, excerpt, network_cause
from streams.errors import InputError
from streams.secrets import check_secret_source, read_secret

if TYPE_CHECKING:
    import aiohttp

# Refusals of the sender, the address or the moment. Once that is mended, all arrives in order.
_NOT_THE_MESSAGE = {401, 403, 404, 405, 407, 408, 421, 425, 429}
_CONTENT_IS_WRONG = {413, 422}


class Answer(NamedTuple):
    status: int
    body: str
    retry_after: float


class HttpSink(Sink, frozen=True, kw_only=True):
    """What the webhook and FHIR sinks share."""

    url: str | None = None
    url_env: str | None = None
    url_file: str | None = None
    token_env: str | None = None
    token_file: str | None = None
    ca_file: str | None = None
    token: str | None = None  # known only so that it can be refused with a remedy

    def __post_init__(self) -> None:
        super().__post_init__()
        if [self.url, self.url_env, self.url_file].count(None) != 2:
            raise InputError(f"a {self.type} sink needs one of `url`, `url_env` and `url_file`")
        if self.url is not None:
            _check_url(self.url)
            if re.search(r"[?#]|//[^/]*@", self.url):
                raise InputError(
                    "a `url` with a password or a query may hold a secret, and the configuration is "
                    "recorded; put the whole URL in `url_env` or `url_file`"
                )
        refuse_inline("token", self.token)
        check_secret_source("a sink's URL", self.url_env, self.url_file)
        check_secret_source("a sink's token", self.token_env, self.token_file)


def _check_url(url: str) -> None:
    """The error never quotes the URL, which may hold a secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable or " " in url or not url.isprintable():
        raise InputError('a sink\'s URL must look like "http://127.0.0.1:9000/alerts" or "https://..."')


def refuse_inline(key: str, value: str | None) -> None:
    if value is not None:
        raise InputError(
            f"the configuration is recorded, so no `{key}` in it; use `{key}_env` or `{key}_file`"
        )


class Poster:
    def __init__(self, sink: HttpSink, secret: str | None = None) -> None:
        hidden_url = read_secret("the URL", sink.url_env, sink.url_file)
        token = read_secret("the bearer token", sink.token_env, sink.token_file)
        self._url = hidden_url or sink.url or ""
        _check_url(self._url)
        if token and urlsplit(self._url).username is not None:
            raise InputError("it has both a token and a password in its URL; keep one")
        self._headers = {"User-Agent": "fracmon", "Accept-Encoding": "identity"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"
        self._secrets = _pattern([token, secret, *_url_secrets(hidden_url)])
        self._tls: ssl.SSLContext | bool = True
        if sink.ca_file is not None:
            try:
                self._tls = ssl.create_default_context(cafile=sink.ca_file)
            except (OSError, ValueError):
                raise InputError(f"cannot use {sink.ca_file} as `ca_file`; give a PEM certificate") from None
        self._session: aiohttp.ClientSession | None = None

    async def post(
        self,
        body: bytes,
        headers: dict[str, str],
        judge: Callable[[Answer], Outcome] | None = None,
        most: int = MAX_ANSWER_BYTES,
    ) -> Outcome:
        """`judge` reads up to `most` bytes of the answer, where its status alone does not tell."""
        import aiohttp  # not above: every command that reads a configuration would wait for it

        if self._session is None:
            self._session = aiohttp.ClientSession(
                # A connection that a receiver has dropped while idle would cost a failed try.
                connector=aiohttp.TCPConnector(ssl=self._tls, keepalive_timeout=1),
                timeout=aiohttp.ClientTimeout(),
                cookie_jar=aiohttp.DummyCookieJar(),
                auto_decompress=False,
            )
        try:
            async with self._session.post(
                self._url, data=body, headers=self._headers | headers, allow_redirects=False
            ) as response:
                answer = b""
                while chunk := await response.content.read(most - len(answer)):
                    answer += chunk
                wait = _retry_after(response.headers.get("Retry-After", ""))
                return (judge or self.judge)(Answer(response.status, answer.decode(errors="replace"), wait))
        except aiohttp.ClientConnectorCertificateError as error:
            refusal = error.certificate_error
            cause = network_cause(refusal) if isinstance(refusal, OSError) else "its certificate was refused"
            return Outcome("retry", f"cannot connect: {cause}")
        except aiohttp.ClientConnectorError as error:
            return Outcome("retry", f"cannot connect: {network_cause(error.os_error)}")
        except (aiohttp.ClientError, OSError) as error:
            return Outcome("retry", f"no proper HTTP answer ({type(error).__name__})", unanswered=True)

    async def close(self) -> None:
        """The next post opens it again."""
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    def quote(self, words: str) -> str:
        return excerpt(self._secrets.sub("***", words))

    def judge(self, answer: Answer) -> Outcome:
        status = answer.status
        said = self.quote(answer.body)
        detail = f"HTTP {status}: {said}" if said else f"HTTP {status}"
        if 200 <= status < 300:
            return Outcome("delivered", detail)
        if 300 <= status < 400:
            return Outcome("retry", f"HTTP {status}: redirects are not followed; configure the final URL")
        if status == 410:
            return Outcome("gone", detail)
        if status in _CONTENT_IS_WRONG:
            return Outcome("rejected", detail)
        blames_message = 400 <= status <= 500 and status not in _NOT_THE_MESSAGE
        return Outcome("error" if blames_message else "retry", detail, answer.retry_after)


def _retry_after(header: str) -> float:
    if re.fullmatch(r"[0-9]{1,9}", header):
        return float(header)
    try:
        return parsedate_to_datetime(header).timestamp() - time.time()
    except (ValueError, OverflowError, OSError):
        return 0.0


def _url_secrets(url: str | None) -> list[str | None]:
    """The pieces of a hidden URL that an error page might repeat."""
    if url is None:
        return []
    parts = urlsplit(url)
    pieces = [piece for piece in re.split(r"[/&=;]", f"{parts.path}/{parts.query}") if len(piece) > 3]
    login = unquote(f"{parts.username}:{parts.password or ''}").encode()
    return [*pieces, parts.query, parts.username, parts.password, base64.b64encode(login).decode()]


def _pattern(secrets: list[str | None]) -> re.Pattern[str]:
    forms = {
        form
        for secret in secrets
        if secret
        for form in (secret, unquote(secret), quote(secret, safe=""), secret.replace("/", "\\/"))
    }
    return re.compile("|".join(map(re.escape, sorted(forms, key=len, reverse=True))) or "(?!)")
