"""The routes under /api/v1. None of them changes anything."""

import hmac
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from msgspec import Struct

from consumers.answers.report import Report
from consumers.config import SynopsisConfig
from consumers.config.questions import COMPARISON, check_question
from consumers.serve.server import MAX_QUESTIONS, Server
from consumers.store.status import Orphan, PartitionStatus, orphans, partition_status
from synopses import Measure
from synopses.answer import EVENTS

_JSON = "application/json"
_REFERENCE = "#/components/schemas/{name}"
_ASK = f"A question, such as `q=0.999` or `from=a,to=b`. Give up to {MAX_QUESTIONS}."
_AT = "Answer windows for this time: ISO 8601, or epoch seconds or milliseconds."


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
    """`staleness_seconds` is the time since the answers last matched Redis."""

    pipeline: str
    staleness_seconds: float
    troubles: list[str]
    synopses: list[SynopsisStatus]
    partitions: list[PartitionStatus]
    orphans: list[Orphan]


class Refusal(Struct):
    """Why a request was not answered."""

    detail: str


def schemas() -> dict[str, Any]:
    """The bodies of the responses, for OpenAPI's components."""
    return msgspec.json.schema_components([Report, Status, Refusal], ref_template=_REFERENCE)[1]


def _response(body: type, description: str) -> dict[str, Any]:
    schema = {"$ref": _REFERENCE.format(name=body.__name__)}
    return {"description": description, "content": {_JSON: {"schema": schema}}}


def api_routes(server: Server) -> APIRouter:
    config = server.config
    synopses = list(map(_describe, config.synopses.values()))
    bearer = HTTPBearer(auto_error=False, description="Needed only if `api_token` is set.")

    async def authorize(
        given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)],
    ) -> None:
        token = given.credentials.encode("latin-1") if given else b""
        if config.api_token and not hmac.compare_digest(token, config.api_token.encode()):
            problem = "send the config's api_token as `Authorization: Bearer TOKEN`"
            raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})

    router = APIRouter(
        prefix="/api/v1",
        dependencies=[Depends(authorize)],
        responses={
            401: _response(Refusal, "The token is missing or wrong."),
            503: _response(Refusal, "The server has not read Redis yet, or is busy."),
        },
    )

    @router.get(
        "/answers",
        responses={
            200: _response(Report, "The answers."),
            400: _response(Refusal, "The synopsis, a question or the time is wrong."),
        },
    )
    def answers(
        synopsis: Annotated[str | None, Query(description="Only this synopsis.")] = None,
        ask: Annotated[list[str] | None, Query(description=_ASK)] = None,
        at: Annotated[str | None, Query(description=_AT)] = None,
    ) -> Response:
        """The merged answers of the checkpoints, each with its bounds."""
        return Response(server.answers(synopsis, ask or (), at).to_json(), media_type=_JSON)

    @router.get("/status", responses={200: _response(Status, "The status.")})
    def status() -> Response:
        """The synopses, and how each partition's checkpoint stands."""
        partitions = server.current().partitions
        status = Status(
            config.name,
            round(server.staleness, 3),
            server.health.troubles(),
            synopses,
            [partition_status(config, key, stored) for key, stored in partitions.items()],
            orphans(config, partitions),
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
        [keys for keys in (list(prototype.question), _comparison(config)) if keys],
    )


def _comparison(config: SynopsisConfig) -> list[str]:
    try:
        check_question(dict.fromkeys(COMPARISON, ""), config.prototype, bool(config.by))
    except Exception:  # as a rule a QuestionError, but no plug-in may keep the server from starting
        return []
    return sorted(COMPARISON)
