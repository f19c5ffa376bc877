"""A simulated crowd reports to a collector, and a page lets your own browser join the next collection."""

from __future__ import annotations

import argparse
import secrets
import shutil
import signal
import sys
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from examples.devices.simulated_app import SimulatedApp, running_app
from userldp.pipelines.cli import main
from userldp.pipelines.collector.server import listen, serve
from userldp.pipelines.sample import SECTIONS, write_sample

HERE = Path(__file__).parent
BUNDLE = HERE.parents[1] / "clients" / "js" / "dist" / "userldp-client.min.js"


def site(app: SimulatedApp) -> Starlette:
    """The news site: its page, and a login that takes each browser for a new reader."""

    def settings(request: Request) -> Response:
        response = JSONResponse({"collector": app.collector, "sections": SECTIONS})
        # Named on arrival, and not at the upload, where two tabs at once would become two readers.
        reader = request.cookies.get("reader") or secrets.token_hex(16)
        response.set_cookie("reader", reader, httponly=True, samesite="strict")
        return response

    def login(request: Request) -> Response:
        if "reader" not in request.cookies:
            return PlainTextResponse("Allow cookies, and reload the page.", 401)
        return PlainTextResponse(app.login(request.cookies["reader"]))

    files = {f"/{path.name}": path for path in (HERE / "page.js", HERE / "page.css", BUNDLE)}
    files |= {"/": HERE / "index.html", "/release.html": app.folder / "release" / "report.html"}
    return Starlette(
        routes=[
            Route("/login", login, methods=["POST"]),
            Route("/site.json", settings),
            *(Route(name, lambda request: FileResponse(files[request.url.path])) for name in files),
        ]
    )


def ldp(line: str) -> None:
    print(f"\n$ ldp {line}", flush=True)
    if status := main(line.split()):
        sys.exit(status)


def demonstrate(readers: int) -> None:
    folder = Path("out/demo-devices")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    visits = write_sample(folder, readers).group_by("user_id").aggregate([("item", "list")])
    plan = f"{folder}/plan.json"
    planning = f"plan --domain {folder}/domain.txt --users {readers} --local-epsilon 2 --protocol one-record"
    ldp(f"{planning} --output {plan}")
    listener, page = listen("127.0.0.1", 0)
    with listener, running_app(folder, "--allow-origin", page) as app:
        print(f"\n{readers:,} JavaScript devices report to 'ldp collect' on {app.collector}.", flush=True)
        app.enrol(visits["item_list"].to_pylist())
        app.visit()
        ldp(f"shuffle {folder}/store --plan {plan} --output {folder}/batch")
        ldp(f"aggregate {folder}/batch --plan {plan} --output {folder}/release")
        ldp(f"{planning} --output {plan} --overwrite")
        print(
            f"\nOpen {page} to see what your own browser keeps and sends. Ctrl-C ends the demo.", flush=True
        )
        serve(site(app), listener)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readers", type=int, default=5000, help="The size of the crowd, from 100.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that the collector is stopped too
    demonstrate(parser.parse_args().readers)
