"""The HTTP application of a process: its metrics and health, and with a server the answers."""

from collections.abc import Sequence
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CollectorRegistry, generate_latest

from consumers.errors import UnavailableError, UserError
from consumers.health import Health
from consumers.secrets import redact
from consumers.serve.api import api_routes
from consumers.serve.server import Server

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def create_app(
    registry: CollectorRegistry, loops: Sequence[Health], server: Server | None
) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the network.
    app = FastAPI(
        title="kafka-synopses", version=version("kafka-synopses"), docs_url=None, redoc_url=None
    )

    # These three are async, so that they never queue behind questions in the thread pool.
    @app.get("/metrics", response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Answers and health, in Prometheus's text format."""
        answers = server.metrics() if server else b""
        return Response(answers + generate_latest(registry), media_type=_METRICS_TYPE)

    @app.get("/healthz", response_class=PlainTextResponse)
    async def healthz() -> Response:
        """200 while the work loop turns; else 503."""
        return _verdict([stall for loop in loops if (stall := loop.stall())])

    @app.get("/readyz", response_class=PlainTextResponse)
    async def readyz() -> Response:
        """200 while Kafka and Redis answer; else 503 with the causes."""
        return _verdict([trouble for loop in loops for trouble in loop.troubles()])

    @app.exception_handler(UserError)
    async def refuse(_: Request, error: UserError) -> Response:
        status = 503 if isinstance(error, UnavailableError) else 400
        return JSONResponse({"detail": redact(str(error))}, status)

    if server:
        app.include_router(api_routes(server))
    return app


def _verdict(problems: list[str]) -> Response:
    return PlainTextResponse("\n".join(problems or ["ok"]) + "\n", 503 if problems else 200)
