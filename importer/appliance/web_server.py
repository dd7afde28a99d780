"""Serving the pages and the API."""

import logging
import socket
import ssl
import threading

from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter
from flask import Flask

from importer.config.file import ConfigError
from importer.config.settings import WebSettings
from importer.config.values import HostAndPort
from importer.web import live

log = logging.getLogger(__name__)


class _Server(wsgi.Server):
    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        """What cheroot has to say may quote a request, and is mostly of browsers that went away."""
        log.debug("The web server dropped a connection.")


class _Tls(BuiltinSSLAdapter):
    def wrap(self, sock: socket.socket) -> tuple[ssl.SSLSocket, dict[str, str]]:
        """The handshake is left to the worker: in the accepting thread a silent caller would hold up all."""
        wrapped = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return wrapped, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class WebServer:
    def __init__(self, app: Flask, settings: WebSettings) -> None:
        self._settings = settings
        host, port = settings.listen
        self._server = _Server(
            (host, port),
            app,
            numthreads=live.MOST_WAITING + 16,
            server_name="eyecare-importer",
            request_queue_size=128,
            shutdown_timeout=1,
        )
        self._server.max_request_header_size = 1 << 17  # cheroot would read headers of any size
        if settings.certificate:
            try:
                self._server.ssl_adapter = _Tls(str(settings.certificate), str(settings.key))
            except OSError as error:
                raise ConfigError(f"The certificate and key of [web] cannot be used: {error}") from None
        reachable = HostAndPort({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)
        self.url = f"{'https' if settings.certificate else 'http'}://{reachable}"
        self._thread = threading.Thread(target=self._server.serve, name="web", daemon=True)

    def fits(self, settings: WebSettings) -> bool:
        return all(
            getattr(settings, key) == getattr(self._settings, key) for key in ("listen", "certificate", "key")
        )

    def bind(self) -> None:
        try:
            self._server.prepare()
        except OSError:
            raise OSError(
                f"The pages cannot be served at {self._settings.listen}: another program uses that port, "
                "or the address is not this computer's. Change [web] listen."
            ) from None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.stop()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()
