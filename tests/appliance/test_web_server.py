"""What the appliance counts on from cheroot."""

import http.client
from contextlib import closing

import pytest
from flask import Flask

from importer.appliance.web_server import WebServer
from importer.config.settings import WebSettings
from tests.waiting import free_port


@pytest.mark.parametrize(("size", "status"), [(60_000, 404), (132_000, 413)])
def test_headers_have_a_limit(size, status):
    port = free_port()
    server = WebServer(Flask(__name__), WebSettings(listen=f"127.0.0.1:{port}"))
    server.bind()
    server.start()
    try:
        with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as client:
            client.request("GET", "/", headers={"Cookie": "x" * size})
            assert client.getresponse().status == status
    finally:
        server.stop()
