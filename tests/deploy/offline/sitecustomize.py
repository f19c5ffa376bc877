"""Stops and records each attempt by Python's sockets to reach or look up anything but loopback.

It acts while USERLDP_TEST_CONTACTS names the file to record in. With this folder on PYTHONPATH, it guards
child processes too.
"""

import ipaddress
import os
import sys

RECORD = "USERLDP_TEST_CONTACTS"
_LOOK_UPS = {"socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"}
_CONTACTS = {"socket.connect", "socket.sendto", "socket.sendmsg"}


def require_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        allowed = host in (None, "", "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        allowed = False
    if not allowed:
        with open(os.environ[RECORD], "a") as record:
            print(host, file=record)
        raise OSError(f"a test may not contact {host}")


def _audit(event, arguments):
    if not event.startswith("socket.") or RECORD not in os.environ:
        return
    if event in _LOOK_UPS:
        require_loopback(arguments[0])
    elif event == "socket.getnameinfo":
        require_loopback(arguments[0][0])
    elif event in _CONTACTS and isinstance(arguments[1], tuple):
        require_loopback(arguments[1][0])


sys.addaudithook(_audit)
