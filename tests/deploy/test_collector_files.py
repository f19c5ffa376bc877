"""The files in deploy/collector, read by systemd's checker and run by a real nginx on loopback."""

import http.client
import re
import shlex
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import closing, contextmanager

import pytest

from tests.conftest import CHECKOUT
from tests.pipelines.collector.running import collecting, numbered, stored, token, write_plan

pytestmark = pytest.mark.deploy
FILES = CHECKOUT / "deploy" / "collector"
UNIT = FILES / "userldp-collector@.service"
NGINX = shutil.which("nginx") or "/usr/sbin/nginx"


def test_systemd_accepts_the_unit(tmp_path):
    instance = shutil.copy(UNIT, tmp_path / "userldp-collector@8080.service")
    checked = subprocess.run(["systemd-analyze", "verify", instance], capture_output=True, text=True)
    assert (checked.returncode, checked.stderr) == (0, "")


def flags_of_the_unit(folder):
    (line,) = re.findall(r"^ExecStart=.*ldp collect (.*)$", UNIT.read_text().replace("\\\n", ""), re.M)
    return shlex.split(line.replace("%S/userldp", str(folder)).replace("%d", str(folder)).replace("%i", "0"))


@contextmanager
def proxying(folder, first, second):
    """nginx with the file as it is, but for its ports and paths. Gives a function that calls it."""
    making = "openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out certificate.pem -subj /CN=test"
    subprocess.run(
        [*making.split(), "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
    )
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    places = {
        ":8080": f":{first}",
        ":8081": f":{second}",
        " 443 ": f" 127.0.0.1:{port} ",
        "/etc/userldp": str(folder),
    }
    text = re.sub("|".join(places), lambda found: places[found[0]], (FILES / "nginx.conf").read_text())
    paths = "".join(
        f"{name}_temp_path {name};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    main = "daemon off; master_process off; pid pid; events {}"
    (folder / "nginx.conf").write_text(f"{main} http {{ access_log access.log; {paths}\n{text}\n}}")
    trusted = ssl.create_default_context(cafile="certificate.pem")

    def call(method, path, body=None, **headers):
        with closing(
            http.client.HTTPSConnection("127.0.0.1", port, timeout=60, context=trusted)
        ) as connection:
            connection.request(method, path, body, headers)
            return connection.getresponse()

    with subprocess.Popen([NGINX, "-p", folder, "-e", "error.log", "-c", "nginx.conf"]) as process:
        try:
            while not (folder / "pid").exists():
                assert process.poll() is None, (folder / "error.log").read_text()
                time.sleep(0.05)
            yield call
        finally:
            process.terminate()


def test_nginx_fronts_two_collectors_and_outlasts_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan, flags, origin = write_plan(), flags_of_the_unit(tmp_path), "https://app.example.org"
    with (
        collecting(*flags) as first,
        collecting(*flags) as second,
        proxying(tmp_path, first.port, second.port) as call,
    ):

        def send(sender, body=None):
            body, bearer = body or numbered(plan, sender).hex(), f"Bearer {token(str(sender))}"
            return call("POST", "/reports", body, Authorization=bearer).status

        served = call("GET", "/plan", Origin=origin, **{"Accept-Encoding": "gzip"}).headers
        assert (served["Content-Encoding"], served["Access-Control-Allow-Origin"]) == ("gzip", origin)
        assert call("GET", "/plan", **{"If-None-Match": served["ETag"]}).status == 304
        assert [call("GET", path).status for path in ("/metrics", "/health")] == [404, 404]
        assert send(0, "0" * 5000) == 413
        assert {send(sender) for sender in (0, 0, 1, 1)} == {204}
        first.process.kill()
        assert {send(sender) for sender in range(4)} == {204}
    assert stored() == {numbered(plan, sender): 1 for sender in range(4)}
    assert "127.0.0.1" not in "".join(path.read_text() for path in tmp_path.glob("*.log"))
