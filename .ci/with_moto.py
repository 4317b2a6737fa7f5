"""Run a command with an S3 server on loopback, and with dummy credentials that lead only there."""

import logging
import os
import ssl
import subprocess
import sys
import threading
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import trustme
from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import make_server

BUCKET = "docstore"


def one_at_a_time(app: WSGIApplication) -> WSGIApplication:
    """S3 checks a write's condition and writes in one step; moto takes two."""
    turn = threading.Lock()

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        with turn:
            return list(app(environ, start_response))

    return serve


def start_server(authority: trustme.CA) -> str:
    """Serve one empty bucket over TLS until the process ends, and return the address."""
    app = create_backend_app("s3")
    app.test_client().put(f"/{BUCKET}")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    server = make_server("127.0.0.1", 0, one_at_a_time(app), threaded=True, ssl_context=tls)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"https://127.0.0.1:{server.server_port}"


def main(command: list[str]) -> int:
    logging.getLogger("werkzeug").setLevel(logging.INFO if os.getenv("S3_LOG") else logging.ERROR)
    authority = trustme.CA()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    with authority.cert_pem.tempfile() as bundle:
        # Some tests run as another user.
        os.chmod(bundle, 0o644)
        environment |= {
            "AWS_ENDPOINT_URL": start_server(authority),
            "AWS_CA_BUNDLE": bundle,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            # Moto takes one request at a time, from many processes.
            "AWS_READ_TIMEOUT": "10m",
            "DOCSTORE_TEST_STORE": f"s3://{BUCKET}/tests",
        }
        return subprocess.run(command, env=environment, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
