"""A small Schema Registry on loopback, with the routes of Confluent's API that clients use.

It checks no compatibility. It gives a schema back as it was registered: a Protobuf serializer's
base64 descriptor only to `format=serialized`, while other requests get a comment for its text.
"""

import base64
import json
import threading
import uuid
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from confluent_kafka.schema_registry import SchemaRegistryClient

from tests.services.ports import free_port


class RefusedError(Exception):
    """Its arguments are the error code, whose first three digits are the status, and a message."""


class Registry:
    """Runs from construction until `close`, and keeps its port and schemas across restarts."""

    def __init__(self, credentials=None):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.credentials = credentials  # "user:password"
        self.failure = None  # an error code to answer every request with
        self.knows_guids = True  # as Confluent's does from 8.0 on
        self.requests = 0
        self._schemas = []
        self._subjects = defaultdict(list)
        self._server = None
        self.start()

    def client(self):
        login = {"basic.auth.user.info": self.credentials} if self.credentials else {}
        return SchemaRegistryClient({"url": self.url} | login)

    def start(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), _Handler)
        self._server.registry = self
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    close = stop

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def answer(self, method, target, authorization, body):
        self.requests += 1
        if self.failure:
            raise RefusedError(self.failure, "Error in the backend data store")
        expected = self.credentials and base64.b64encode(self.credentials.encode()).decode()
        if expected and authorization != f"Basic {expected}":
            raise RefusedError(401, "Unauthorized")
        url = urlsplit(target)
        serialized = parse_qs(url.query).get("format") == ["serialized"]
        match method, *map(unquote, url.path.strip("/").split("/")):
            case "POST", "subjects", subject, "versions":
                return {"id": (found := self._register(subject, body))["id"], "guid": found["guid"]}
            case "POST", "subjects", subject:
                found = [
                    each for each in self._subjects.get(subject, ()) if each["guid"] == _guid(body)
                ]
                return _shown(found, True, 40403, "Schema not found")
            case "GET", "schemas", "ids" | "guids" as kind, wanted if self._routes(kind, wanted):
                found = [each for each in self._schemas if str(each[kind[:-1]]) == wanted]
                return _shown(found, serialized, 40403, "Schema not found")
            case "GET", "subjects", subject, "versions", wanted:
                if subject not in self._subjects:
                    raise RefusedError(40401, "Subject not found")
                versions = self._subjects[subject]
                found = [each for each in versions if str(each["version"]) == wanted]
                found = versions[-1:] if wanted == "latest" else found
                return _shown(found, serialized, 40402, "Version not found")
        raise RefusedError(404, "HTTP 404 Not Found")

    def _routes(self, kind, wanted):
        """An id is a Java int."""
        return self.knows_guids if kind == "guids" else int(wanted) < 2**31

    def _register(self, subject, body):
        schema, guid = _schema(body), _guid(body)
        if all(each["guid"] != guid for each in self._schemas):
            self._schemas.append(schema | {"id": len(self._schemas) + 1, "guid": guid})
        (stored,) = (each for each in self._schemas if each["guid"] == guid)
        versions = self._subjects[subject]
        if all(each["guid"] != guid for each in versions):
            versions.append(stored | {"subject": subject, "version": len(versions) + 1})
        return stored


def _schema(body):
    """Answers leave out the default type and empty references."""
    keys = ("schema", "schemaType", "references")
    return {key: body[key] for key in keys if body.get(key) not in (None, [], "AVRO")}


def _guid(body):
    return str(uuid.uuid5(uuid.NAMESPACE_OID, json.dumps(_schema(body))))


def _shown(found, serialized, *refusal):
    if not found:
        raise RefusedError(*refusal)
    if (
        found[0].get("schemaType") == "PROTOBUF"
        and " " not in found[0]["schema"]
        and not serialized
    ):
        return found[0] | {"schema": "// the .proto text"}
    return found[0]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "{}")
        try:
            request = (self.command, self.path, self.headers["Authorization"], body)
            status, answer = 200, self.server.registry.answer(*request)
        except RefusedError as refusal:
            code, message = refusal.args
            status, answer = int(str(code)[:3]), {"error_code": code, "message": message}
        content = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *arguments):
        pass
