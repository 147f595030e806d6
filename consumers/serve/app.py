"""The HTTP application of a process: its metrics and health, and with a server the answers."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CollectorRegistry, generate_latest

from consumers.errors import UnavailableError, UserError
from consumers.health import Health
from consumers.secrets import redact
from consumers.serve.api import api_routes, schemas
from consumers.serve.remote_read import read_routes
from consumers.serve.server import Server

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_UNWELL: dict[int | str, dict[str, Any]] = {
    503: {"description": "The causes, one a line.", "content": {"text/plain": {}}}
}

_PAGE = Path(__file__).with_name("page")
# Not left to `mimetypes`: it follows the machine, and browsers run no module sent as plain text.
_PAGE_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Has msgspec's schemas for FastAPI's 422, which never comes: every parameter is text."""
        description = super().openapi()
        description.setdefault("components", {})["schemas"] = schemas()
        for path in description["paths"].values():
            path["get"]["responses"].pop("422", None)
        return description


def create_app(
    registry: CollectorRegistry, loops: Sequence[Health], server: Server | None
) -> FastAPI:
    app = _App(
        title="kafka-synopses",
        summary="Answers about Kafka topics, each with its error bounds.",
        version=version("kafka-synopses"),
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # FastAPI's own documentation pages load scripts from the network
        redoc_url=None,
    )

    # These three are async, so that they never queue behind questions in the thread pool.
    @app.get("/metrics", response_class=PlainTextResponse)
    async def metrics() -> Response:
        """Answers and health, in Prometheus's text format."""
        answers = server.metrics() if server else b""
        return Response(answers + generate_latest(registry), media_type=_METRICS_TYPE)

    @app.get("/healthz", response_class=PlainTextResponse, responses=_UNWELL)
    async def healthz() -> Response:
        """200 while the work loop turns; else 503."""
        return _verdict([stall for loop in loops if (stall := loop.stall())])

    @app.get("/readyz", response_class=PlainTextResponse, responses=_UNWELL)
    async def readyz() -> Response:
        """200 while Kafka and Redis answer; else 503 with the causes."""
        return _verdict([trouble for loop in loops for trouble in loop.troubles()])

    @app.exception_handler(UserError)
    async def refuse(_: Request, error: UserError) -> Response:
        status = 503 if isinstance(error, UnavailableError) else 400
        return JSONResponse({"detail": redact(str(error))}, status)

    if server:
        app.include_router(api_routes(server))
        app.include_router(read_routes(server))
        app.include_router(_page_routes())
    return app


def _page_routes() -> APIRouter:
    """The status page. Its files hold no data, so they need no token."""
    files = {
        file.name: (file.read_bytes(), _PAGE_TYPES[file.suffix])
        for file in _PAGE.iterdir()
        if file.suffix in _PAGE_TYPES
    }
    router = APIRouter(include_in_schema=False)

    @router.get("/page/{name}")
    async def page_file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        content, media_type = files[name]
        return Response(content, headers=_PAGE_HEADERS, media_type=media_type)

    @router.get("/")
    async def page() -> Response:
        return await page_file("index.html")

    return router


def _verdict(problems: list[str]) -> Response:
    return PlainTextResponse("\n".join(problems or ["ok"]) + "\n", 503 if problems else 200)
