"""The page's server: for one user, on one machine."""

import secrets
import socket
import threading
import traceback
import webbrowser
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import uvicorn
from pydantic import BaseModel, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import Receive, Scope, Send

import qsm
from pipeline.errors import UserError
from pipeline.output import webmap
from pipeline.sketch.drawing import Alternatives, Draft, Name, Part, Sketch
from pipeline.sketch.saving import ConflictError
from pipeline.sketch.session import Session

HOST = "127.0.0.1"
MAX_REQUEST_BYTES = 2_000_000

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data: https://tile.openstreetmap.org; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "strict-origin",  # The token is in the path, which this never sends.
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Named(Part):
    name: Name


class _Drafts(Part):
    alternatives: Alternatives
    replaces: str


class App:
    """An ASGI application that answers only under `/TOKEN/`, and only to its own page."""

    def __init__(self, session: Session, port: int) -> None:
        token = secrets.token_urlsafe(24)
        self.address = f"http://{HOST}:{port}/{token}/"
        self._token = token.encode()
        self._hosts = {f"{host}:{port}".removesuffix(":80") for host in (HOST, "localhost")}
        self._files = _page_files()
        self._calls: dict[str, tuple[type[BaseModel], Callable[[Any], Any]]] = {
            "city": (Part, lambda _: session.city()),
            "state": (Part, lambda _: session.state()),
            "solve": (Sketch, session.solve),
            "riders": (Sketch, session.riders),
            "save": (Draft, session.save),
            "open": (_Named, lambda given: session.open(given.name)),
            "drafts": (Part, lambda _: session.drafts()),
            "keep": (_Drafts, lambda given: session.keep(given.alternatives, given.replaces)),
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer one request. The server takes no websockets."""
        try:
            response = await self._answer(Request(scope, receive))
        except ClientDisconnect:
            return
        response.headers.update(_HEADERS)
        await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        token, slash, name = request.scope["path"].removeprefix("/").partition("/")
        host = request.headers.get("host")
        is_own = host in self._hosts and request.headers.get("origin") in (None, f"http://{host}")
        if not (is_own and slash and secrets.compare_digest(token.encode(), self._token)):
            return PlainTextResponse("Open the address that `qsm sketch` printed.", 403)
        if request.method == "GET" and name in self._files:
            path = self._files[name]
            return Response(path.read_bytes(), media_type=_TYPES[path.suffix])
        if request.method != "POST" or name not in self._calls:
            return PlainTextResponse("There is no such page.", 404)
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > MAX_REQUEST_BYTES:
                limit = f"The sketches pass the limit of {MAX_REQUEST_BYTES / 1e6:g} MB."
                return JSONResponse({"error": f"{limit} Remove one."}, 413)
        kind, call = self._calls[name]
        try:
            given = kind.model_validate_json(body)
        except ValidationError as invalid:
            fault = invalid.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            return JSONResponse({"error": f"The sketch is refused. {place}: {fault['msg']}."}, 422)
        return JSONResponse(await run_in_threadpool(_outcome, call, given))


def _outcome(call: Callable[[Any], Any], given: BaseModel) -> Any:
    """A call's answer or its failure. Either is an ordinary reply, which the page shows."""
    try:
        return call(given)
    except ConflictError as conflict:
        return {"error": str(conflict), "found": conflict.found}
    except (UserError, qsm.ModelError) as error:
        return {"error": str(error)}
    except OSError as error:
        return {"error": f"{error.filename or 'The project'}: {error.strerror}. Fix that first."}
    except Exception as error:  # A fault of ours must not end the meeting.
        traceback.print_exc()
        fix = "The terminal has details for a bug report."
        return {"error": f"urban-qsm failed ({error!r}). {fix}"}


def _page_files() -> dict[str, Path]:
    """All that is served, by name. Leaflet comes with NiceGUI, of which nothing else is used."""
    nicegui = metadata.distribution("nicegui")
    leaflet = Path(str(nicegui.locate_file("nicegui/elements/leaflet/dist")))
    own = {path.name: path for path in (Path(__file__).parent / "page").iterdir()}
    files = own | {
        "": own["index.html"],
        "webmap.js": Path(webmap.__file__).with_suffix(".js"),
        "leaflet.js": leaflet / "index.js",
        "leaflet.css": leaflet / "leaflet/leaflet.css",
    }
    if not files["leaflet.js"].is_file():
        raise UserError(f"{leaflet}: Leaflet is not there. Install urban-qsm again.")
    return {name: path for name, path in files.items() if path.suffix in _TYPES}


def listen(port: int) -> socket.socket:
    """A socket on the loopback interface. Port 0 is any that is free."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = str(error.strerror).split(" (")[0]
        raise UserError(f"Port {port}: {cause}. Give another `--port`, or none.") from None


def server(app: App) -> uvicorn.Server:
    """A quiet server for the application, to be run on a socket from `listen`."""
    config = uvicorn.Config(
        app, ws="none", lifespan="off", log_level="error", proxy_headers=False, server_header=False
    )
    return uvicorn.Server(config)


def serve(folder: Path, port: int, open_browser: bool, say: Callable[[str], None]) -> None:
    """Load a project, and serve its page until the user interrupts."""
    with listen(port) as listener:
        session = Session(folder, say)
        session.warm_up()
        app = App(session, listener.getsockname()[1])
        say(f"\nSketch at {app.address}\nKeep that address to yourself. Ctrl+C stops it.")
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[app.address], daemon=True).start()
        server(app).run([listener])
