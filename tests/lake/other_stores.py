"""Making moto behave as other S3 stores do."""

import threading
import uuid
from contextlib import contextmanager
from dataclasses import dataclass, field

from moto.s3.models import FakeKey
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server

from tests.servers import new_lake


@dataclass
class OtherStore:
    lake: str = ""
    ignored: set = field(default_factory=set)
    """Pairs of a method and a header that the store ignores on it."""
    requests: list = field(default_factory=list)
    """Pairs of a method and a path."""

    def downloads(self, folder):
        return [path for method, path in self.requests if method == "GET" and f"/{folder}/" in path]


class _Quiet(WSGIRequestHandler):
    def log(self, *_):
        pass


@contextmanager
def other_store(monkeypatch):
    """A moto in this process, on loopback, whose requests can be watched and stripped of headers."""
    store, moto = OtherStore(), DomainDispatcherApplication(create_backend_app)

    def serve(request, respond):
        store.requests.append((request["REQUEST_METHOD"], request["PATH_INFO"]))
        for method, header in store.ignored:
            if method == request["REQUEST_METHOD"]:
                request.pop(f"HTTP_{header.upper().replace('-', '_')}", None)
        return moto(request, respond)

    server = make_server("127.0.0.1", 0, serve, threaded=True, request_handler=_Quiet)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        endpoint = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
        store.lake = new_lake(endpoint)
        yield store
    finally:
        server.shutdown()
        server.server_close()


def give_each_upload_a_new_etag(monkeypatch):
    """As S3 does under SSE-KMS, where an ETag is no digest of the content."""
    monkeypatch.setattr(
        FakeKey, "etag", property(lambda key: vars(key).setdefault("new_etag", f'"{uuid.uuid4().hex}"'))
    )
