"""OAUTHBEARER tokens that the client must make itself, as managed Kafka services ask."""

import base64
import json
import os
import pkgutil
import re
import threading
import time
from collections.abc import Callable
from datetime import UTC
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import msgspec

from consumers.errors import UnavailableError, UserError
from consumers.logs import log

PROVIDER = "sasl.oauthbearer.token.provider"  # a property of ours, not of librdkafka

_MSK_REGION = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")
_GOOGLE_SCOPE = "https://www.googleapis.com/auth/cloud-platform"
_GOOGLE_PRINCIPAL = "GOOGLE_MANAGED_KAFKA_AUTH_PRINCIPAL"
_LONGEST_LIFE = 100 * 365 * 86_400  # seconds; a later expiry was given in milliseconds


class Token(NamedTuple):
    """As confluent-kafka's `oauth_cb` returns it."""

    value: str
    expires: float  # epoch seconds
    principal: str = ""
    extensions: dict[str, str] = {}  # noqa: RUF012


class TokenSource:
    """Shares one provider's tokens among all clients, each of which calls it from a thread."""

    def __init__(self, name: str, provider: Callable[[], Any]) -> None:
        self._name = name
        self._provider = provider
        self._lock = threading.Lock()
        self._latest = Token("", 0)
        self._renew_at = 0.0

    def token(self) -> Token:
        """Raises UnavailableError."""
        with self._lock:
            if time.time() >= self._renew_at:
                self._latest = self._make()
                self._renew_at = (time.time() + self._latest.expires) / 2
            return self._latest

    def _make(self) -> Token:
        failed = f'the token provider "{self._name}"'
        try:
            made = self._provider()
        except Exception as error:  # it may be anybody's code
            raise UnavailableError(f"{failed} failed: {type(error).__name__}: {error}") from None
        try:
            token = msgspec.convert(made, Token)
        except msgspec.ValidationError as error:
            raise UnavailableError(f"{failed} must return (token, expiry): {error}") from None
        if not 0 < token.expires - time.time() < _LONGEST_LIFE:
            raise UnavailableError(
                f"{failed} gave the expiry {token.expires:.0f}, which is no future time in "
                "epoch seconds"
            )
        return token

    def __call__(self, _config: str | None) -> Token:
        """The clients' callback. They tell only that it failed, and try again after 10 s."""
        try:
            return self.token()
        except UnavailableError as error:
            log.warning("Kafka: %s", error)
            raise


@cache
def token_source(name: str, brokers: str, config: str) -> TokenSource:
    """`name` is `aws`, `google` or `module:function`. It makes no token yet. Raises UserError."""
    if name == "aws":
        signer = _extra("aws_msk_iam_sasl_signer.MSKAuthTokenProvider", name)
        return TokenSource(name, partial(_aws_token, signer, _aws_region(brokers)))
    if name == "google":
        auth, http = _extra("google.auth", name), _extra("google.auth.transport.requests", name)
        return TokenSource(name, partial(_google_token, auth, http))
    if not re.fullmatch(r"[\w.]+:[\w.]+", name):
        raise UserError(f'kafka: {PROVIDER} is aws, google or module:function, not "{name}"')
    try:
        function = pkgutil.resolve_name(name)
    except Exception as error:
        way_out = "install it, or put its folder on PYTHONPATH"
        raise UserError(
            f'kafka: cannot load the token provider "{name}": {error}; {way_out}'
        ) from None
    if not callable(function):
        raise UserError(f'kafka: the token provider "{name}" is no function')
    return TokenSource(name, partial(function, config))


def _extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        way_out = f'install the package with its extra, as "kafka-synopses[{extra}]"'
        raise UserError(f'kafka: the token provider "{extra}" is missing; {way_out}') from None


def _aws_region(brokers: str) -> str:
    if found := _MSK_REGION.search(brokers):
        return found[1]
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        return region
    raise UserError("kafka: bootstrap.servers names no AWS region; set the variable AWS_REGION")


def _aws_token(signer: Any, region: str) -> Token:
    try:
        value, expires = signer.generate_auth_token(region)
    except AttributeError:  # how the signer fails when boto finds nothing
        raise LookupError("there are no AWS credentials") from None
    return Token(value, expires / 1000)


def _google_token(auth: Any, http: Any) -> Token:
    """An access token, wrapped to look like a JWT that names its owner."""
    credentials, _ = auth.default(scopes=[_GOOGLE_SCOPE])
    credentials.refresh(http.Request())
    owner = os.environ.get(_GOOGLE_PRINCIPAL) or getattr(credentials, "service_account_email", "")
    if not owner:
        raise LookupError(
            f"these credentials name no account; set {_GOOGLE_PRINCIPAL} to its email"
        )
    expires = credentials.expiry.replace(tzinfo=UTC).timestamp()
    header = {"typ": "JWT", "alg": "GOOG_OAUTH2_TOKEN"}
    claims = {"iss": "Google", "sub": owner, "scope": "kafka", "iat": time.time(), "exp": expires}
    parts = json.dumps(header), json.dumps(claims), credentials.token
    encoded = (base64.urlsafe_b64encode(each.encode()).decode().rstrip("=") for each in parts)
    return Token(".".join(encoded), expires, owner)
