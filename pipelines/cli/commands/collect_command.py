"""`ldp collect`: the server that takes one report from each device."""

from __future__ import annotations

import argparse
from importlib.util import find_spec

from ldp.errors import InputError
from userldp.pipelines.collector import DEFAULT_MAX_RATE

_OPTIONS = "plan", "store", "secret_file", "public_key", "audience", "allow_origin", "max_rate"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--plan", required=True, metavar="FILE", help="The plan to serve. Replace the file to serve the next."
    )
    add("--store", required=True, metavar="FOLDER", help="The folder for the reports, on a local disk.")
    key = parser.add_mutually_exclusive_group(required=True)
    key.add_argument(
        "--secret-file", metavar="FILE", help="The secret that your login signs HS256 tokens with."
    )
    key.add_argument("--public-key", metavar="FILE", help="The public key of your login, in PEM form.")
    add("--audience", metavar="NAME", help="Take only tokens whose 'aud' claim names this.")
    add(
        "--allow-origin",
        action="extend",
        nargs="+",
        default=[],
        metavar="URL",
        help="Let the web pages of these origins call the collector.",
    )
    add("--host", default="127.0.0.1", help="The address to listen on. The default is %(default)s.")
    add("--port", type=int, default=8080, help="The port to listen on, or 0 for any. The default is 8080.")
    add(
        "--max-rate",
        type=int,
        default=DEFAULT_MAX_RATE,
        metavar="N",
        help="Take at most this many reports a second, and a tenth of it from one sender. The default is "
        "%(default)s.",
    )


def run(arguments: argparse.Namespace) -> None:
    if not all(map(find_spec, ("jwt", "starlette", "uvicorn"))):
        raise InputError(
            "the collector needs the extra 'server'; in the checkout run pip install '.[server]'"
        )
    from userldp.pipelines.collector.app import collector_app
    from userldp.pipelines.collector.server import listen, serve

    listener, url = listen(arguments.host, arguments.port)
    with listener:
        app = collector_app(**{name: getattr(arguments, name) for name in _OPTIONS})
        print(f"Collecting on {url}", flush=True)
        serve(app, listener)
