"""The routes under /api/v1. None of them changes anything."""

import hmac
import json
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from msgspec import Struct
from msgspec.structs import replace

from consumers.answers.csv import to_csv
from consumers.answers.report import Report
from consumers.config import Config, SynopsisConfig
from consumers.config.questions import COMPARISON, SET, check_question
from consumers.serve.parameters import Parameters, ignored
from consumers.serve.server import Server
from consumers.store.status import HistoryStatus, Orphan, PartitionStatus, orphans, partition_status
from synopses import Measure
from synopses.answer import EVENTS

_JSON = "application/json"
_REFERENCE = "#/components/schemas/{name}"
_CSV = "text/csv"
_LONGEST_HEADER = 2000


class SynopsisStatus(Struct):
    """One synopsis of the config. `questions` holds each set of keys that `ask` takes for it."""

    name: str
    kind: str
    algorithm: str
    guarantee: str
    fields: list[str]
    by: list[str]
    windows: list[str]
    measures: list[Measure]
    questions: list[list[str]]


class Status(Struct):
    """`staleness_seconds` is the time since the answers last matched Redis.

    `delay_seconds` is the age of `through`, by the server's clock.
    """

    pipeline: str
    staleness_seconds: float
    troubles: list[str]
    synopses: list[SynopsisStatus]
    partitions: list[PartitionStatus]
    orphans: list[Orphan]
    through: str | None
    delay_seconds: float | None
    max_delay_seconds: float
    checkpoint_every_seconds: float
    histories: list[HistoryStatus]


class Refusal(Struct):
    """Why a request was not answered."""

    detail: str


def schemas() -> dict[str, Any]:
    """The bodies of the responses, for OpenAPI's components."""
    return msgspec.json.schema_components([Report, Status, Refusal], ref_template=_REFERENCE)[1]


def _response(body: type, description: str) -> dict[str, Any]:
    schema = {"$ref": _REFERENCE.format(name=body.__name__)}
    return {"description": description, "content": {_JSON: {"schema": schema}}}


def token_guard(config: Config) -> Callable[..., Awaitable[None]]:
    bearer = HTTPBearer(auto_error=False, description="Needed only if `api_token` is set.")

    async def authorize(
        given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)],
    ) -> None:
        token = given.credentials.encode("latin-1") if given else b""
        if config.api_token and not hmac.compare_digest(token, config.api_token.encode()):
            problem = "send the config's api_token as `Authorization: Bearer TOKEN`"
            raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})

    return authorize


def api_routes(server: Server) -> APIRouter:
    config = server.config
    synopses = list(map(_describe, config.synopses.values()))
    router = APIRouter(
        prefix="/api/v1",
        dependencies=[Depends(token_guard(config))],
        responses={
            401: _response(Refusal, "The token is missing or wrong."),
            503: _response(Refusal, "The server has not read Redis yet, or is busy."),
        },
    )

    @router.get(
        "/answers",
        responses={
            200: _response(Report, "The answers."),
            400: _response(Refusal, "The synopsis, a question, a label or a time is wrong."),
        },
    )
    def answers(request: Request, parameters: Annotated[Parameters, Query()]) -> Response:
        """The answers of the windows, or for any range and groups, each with its bounds."""
        report = server.answers(parameters.options())
        if unknown := ignored(request.query_params):
            report = replace(report, problems=[*report.problems, *unknown])
        if parameters.wants_csv():
            problems = {"Synopses-Problems": json.dumps(report.problems)[:_LONGEST_HEADER]}
            return Response(to_csv(report), 200, problems if report.problems else {}, _CSV)
        return Response(report.to_json(), media_type=_JSON)

    @router.get("/status", responses={200: _response(Status, "The status.")})
    def status() -> Response:
        """The synopses, and how each partition's checkpoint stands."""
        view = server.current()
        partitions = view.partitions
        status = Status(
            config.name,
            round(server.staleness, 3),
            server.health.troubles(),
            synopses,
            [partition_status(config, key, stored) for key, stored in partitions.items()],
            orphans(server.pipeline, partitions),
            view.report.through,
            server.delay,
            config.max_delay / 1000,
            config.checkpoint_every,
            server.histories(),
        )
        return Response(msgspec.json.encode(status), media_type=_JSON)

    return router


def _describe(config: SynopsisConfig) -> SynopsisStatus:
    prototype = config.prototype
    return SynopsisStatus(
        config.name,
        prototype.kind,
        prototype.algorithm,
        prototype.guarantee(config.confidence),
        [path for paths in config.fields for path in paths],
        list(config.by),
        [window.name for window in config.windows],
        [EVENTS, *prototype.measures],
        [keys for keys in (list(prototype.question), *_of_groups(config)) if keys],
    )


def _of_groups(config: SynopsisConfig) -> Iterator[list[str]]:
    for keys in (COMPARISON, SET):
        with suppress(Exception):  # as a rule a QuestionError; no plug-in may stop the server
            check_question(dict.fromkeys(keys, "a"), config.prototype, bool(config.by))
            yield sorted(keys)
