"""POST /api/v1/read. Refusals are plain text, which Prometheus shows as a warning."""

import re

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse

from consumers import clock
from consumers.config.durations import milliseconds
from consumers.errors import UnavailableError, UserError
from consumers.secrets import redact
from consumers.serve.api import token_guard
from consumers.serve.remote_read.reading import Found, Reading
from consumers.serve.remote_read.selector import Selector
from consumers.serve.remote_read.times import Client
from consumers.serve.remote_read.wire import MAX_BYTES, Query, read_request, write_response
from consumers.serve.server import RANGE_LIMITS, Server

_MAX_QUERIES = 10  # Prometheus sends one
_HEADERS = {"Content-Encoding": "snappy"}


def read_routes(server: Server) -> APIRouter:
    router = APIRouter(dependencies=[Depends(token_guard(server.config))], include_in_schema=False)

    @router.post("/api/v1/read")
    async def read(request: Request) -> Response:
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BYTES:
                return PlainTextResponse(f"a request may have {MAX_BYTES:,} bytes", 413)
        try:
            reply = await run_in_threadpool(_reply, server, bytes(body), _client(request))
        except UserError as error:
            status = 503 if isinstance(error, UnavailableError) else 400
            return PlainTextResponse(redact(str(error)), status)
        return Response(reply, headers=_HEADERS, media_type="application/x-protobuf")

    return router


def _client(request: Request) -> Client:
    version = re.match("Prometheus/([0-9]{1,3})", request.headers.get("user-agent", ""))
    text = request.query_params.get("lookback")
    try:
        lookback = None if text is None else milliseconds(text)
    except ValueError as error:
        raise UserError(f"lookback: {error}") from None
    return Client(lookback, is_left_open=bool(version and int(version[1]) >= 3))


def _reply(server: Server, body: bytes, client: Client) -> bytes:
    if len(queries := read_request(body)) > _MAX_QUERIES:
        raise UserError(f"one request may hold {_MAX_QUERIES} queries, not {len(queries):,}")
    return write_response(_series(server, query, client) for query in queries)


def _series(server: Server, query: Query, client: Client) -> Found:
    selector = Selector(query.matchers, server.pipeline)
    return server.compute(
        lambda answerer: Reading(server.config, selector, answerer).series(query.hints, client),
        clock.now(),
        RANGE_LIMITS,
    )
