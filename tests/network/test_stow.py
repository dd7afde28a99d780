import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pydicom import dcmread
from pydicom.uid import ImplicitVRLittleEndian

from importer.network.association import echo
from importer.network.peer import Outcome, Peer, PeerError
from importer.network.transport import tls_context
from tests.network.sending import outcomes, results, stored
from tests.peers.orthanc import Orthanc


def web(url, **settings):
    return Peer("Cloud", "", 0, "", "EYE_AMI", url=url, **settings)


@contextmanager
def answering(*answers, tls=None):
    """The URL of a service that gives these (status, body) answers in turn; None hangs up."""
    script = list(answers)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if answer := script.pop(0):
                self.send_response(answer[0])
                self.end_headers()
                self.wfile.write(answer[1])

        do_GET = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls_context(tls, server=True).wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}/dicomweb"
        finally:
            server.shutdown()


def listed(sequence, tag, reason):
    return json.dumps({sequence: {"vr": "SQ", "Value": [{tag: {"vr": "US", "Value": [reason]}}]}}).encode()


@pytest.mark.parametrize("ending", ["", "/", "/studies"])
def test_objects_reach_orthanc(orthanc, tmp_path, ending):
    peer, objects = (
        web(orthanc.stow_url + ending),
        [stored(tmp_path, size=size) for size in (2, 2_000_000, 4)],
    )
    echo(peer)
    assert results(peer, objects) == ["done"] * 3
    assert [orthanc.fetch(one.uid) for one in objects] == [dcmread(one.path) for one in objects]


def test_an_object_that_orthanc_cannot_parse_stops_nothing(orthanc, tmp_path):
    damaged, good = stored(tmp_path, size=1000), stored(tmp_path)
    damaged.path.write_bytes(damaged.path.read_bytes()[:-500])
    assert results(web(orthanc.stow_url), [damaged, good]) == ["refused", "done"]


def test_a_wrong_url_is_named(orthanc, tmp_path):
    for url, said in [(orthanc.url + "/other", "no DICOMweb service"), ("ftp://127.0.0.1", "must begin")]:
        with pytest.raises(PeerError, match=said):
            echo(web(url))
        with pytest.raises(PeerError, match=said):
            results(web(url), [stored(tmp_path)])


def test_signing_in_to_orthanc(tmp_path):
    objects = [stored(tmp_path, size=5_000_000)]
    with Orthanc(tmp_path, users={"eye": "secret"}) as orthanc:
        with pytest.raises(PeerError, match="refused access") as refusal:
            results(web(orthanc.stow_url.replace("//", "//eye:wrong@")), objects)
        assert "wrong" not in str(refusal.value)
        assert results(web(orthanc.stow_url.replace("//", "//eye:secret@")), objects) == ["done"]
        headers = (("Authorization", "Basic ZXllOnNlY3JldA=="),)
        assert results(web(orthanc.stow_url, headers=headers), objects) == ["done"]


def test_answers_are_told_apart(tmp_path):
    expected = [
        ((200, b""), "done"),
        ((200, b"<html>Sign in</html>"), "retry"),
        ((202, listed("00081199", "00081196", 0xB000)), "warning"),
        ((202, listed("00081198", "00081197", 0x0110)), "refused"),
        ((409, listed("00081198", "00081197", 0xA700)), "retry"),
        ((409, b""), "refused"),
        ((200, listed("00081198", "00081196", 0)), "refused"),
        ((503, b""), "retry"),
        (None, "retry"),
    ]
    with answering(*(answer for answer, _ in expected)) as url:
        assert results(web(url), [stored(tmp_path) for _ in range(10)]) == [result for _, result in expected]


def test_falls_back_to_the_next_syntax(tmp_path):
    with answering((409, listed("00081198", "00081197", 0xC122)), (200, b""), (415, b""), (415, b"")) as url:
        done, refused = outcomes(web(url), [stored(tmp_path), stored(tmp_path)])
    assert done == Outcome("done", syntax=ImplicitVRLittleEndian)
    assert refused.result == "refused"


def test_a_web_page_is_not_a_service():
    with answering((200, b"<html>Sign in</html>")) as url, pytest.raises(PeerError, match="web page"):
        echo(web(url))


def test_https_with_a_client_certificate(certificates, tmp_path):
    ours, theirs = certificates
    with answering((200, b""), tls=theirs) as url:
        with pytest.raises(PeerError, match="not trusted"):
            echo(web(url))
        assert results(web(url, tls=ours), [stored(tmp_path)]) == ["done"]
