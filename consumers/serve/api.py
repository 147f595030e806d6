"""The routes under /api/v1. None of them changes anything."""

import hmac
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from msgspec import Struct

from consumers.config import SynopsisConfig
from consumers.serve.server import Server
from consumers.store.status import Orphan, PartitionStatus, orphans, partition_status

_JSON = "application/json"


class SynopsisStatus(Struct):
    """`question` holds the keys that `ask` takes for it."""

    name: str
    kind: str
    algorithm: str
    guarantee: str
    by: list[str]
    windows: list[str]
    question: list[str]


class Status(Struct):
    pipeline: str
    staleness_seconds: float
    troubles: list[str]
    synopses: list[SynopsisStatus]
    partitions: list[PartitionStatus]
    orphans: list[Orphan]


def api_routes(server: Server) -> APIRouter:
    config = server.config
    bearer = HTTPBearer(auto_error=False, description="Needed only if `api_token` is set.")

    async def authorize(
        given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)],
    ) -> None:
        token = given.credentials.encode("latin-1") if given else b""
        if config.api_token and not hmac.compare_digest(token, config.api_token.encode()):
            problem = "send the config's api_token as `Authorization: Bearer TOKEN`"
            raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})

    router = APIRouter(prefix="/api/v1", dependencies=[Depends(authorize)])

    @router.get("/answers")
    def answers(
        synopsis: Annotated[str | None, Query(description="Only this synopsis.")] = None,
        ask: Annotated[list[str] | None, Query(description="A question, such as q=0.999.")] = None,
        at: Annotated[str | None, Query(description="Answer windows for this time.")] = None,
    ) -> Response:
        """The merged answers of the checkpoints, each with its bounds."""
        return Response(server.answers(synopsis, ask or (), at).to_json(), media_type=_JSON)

    @router.get("/status")
    def status() -> Response:
        """The synopses, and how each partition's checkpoint stands."""
        partitions = server.current().partitions
        status = Status(
            config.name,
            round(server.staleness, 3),
            server.health.troubles(),
            list(map(_describe, config.synopses.values())),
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
        list(config.by),
        [window.name for window in config.windows],
        list(prototype.question),
    )
