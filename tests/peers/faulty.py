"""Peers with the faults that real ones will not produce on demand. Change any attribute while they run.

    with FaultyArchive(report_to=("127.0.0.1", port, "EYE_AMI")) as archive:
        archive.script = ["ok", "abort", 0xA700]  # what the next C-STOREs meet, one each
        archive.behaviour = "false-success"       # what all the others meet

A behaviour is a status to answer with (the object is kept only for a warning), or one of:

    "ok"             works
    "slow"           works, after `delay` seconds
    "silent"         never answers
    "abort"          aborts the association
    "lost-answer"    works, then aborts in place of the answer
    "false-success"  answers success and does nothing
"""

import socket
import threading
import time
from contextlib import suppress

from pynetdicom import evt

from importer.demo.peers import Archive, MppsReceiver
from importer.network.commitment import COMMITMENT


class _Scripted:
    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.behaviour = "ok"
        self.script = []
        self.delay = 0.5
        self.attempts = []  # the UID of every message that came, whatever became of it

    def scripted(self, event, uid, work):
        self.attempts.append(str(uid))
        return self.act(event, self.script.pop(0) if self.script else self.behaviour, work)

    def act(self, event, behaviour, work):
        if isinstance(behaviour, int):
            if behaviour >> 12 == 0xB:
                work()
            return behaviour
        assert behaviour in ("ok", "slow", "silent", "abort", "lost-answer", "false-success"), behaviour
        if behaviour == "slow":
            time.sleep(self.delay)
        status = work() if behaviour in ("ok", "slow", "lost-answer") else 0
        if behaviour == "silent":
            while event.assoc.dul.is_alive() and event.assoc.dul.peek_next_pdu() is None:
                time.sleep(0.02)
        if behaviour in ("silent", "abort", "lost-answer"):
            event.assoc.abort()
        return status


class FaultyArchive(_Scripted, Archive):
    """The demo's Archive, with these besides `behaviour` and `script`:

    refused_classes    SOP classes that it does not accept
    syntaxes           the only transfer syntaxes that it accepts for storage; None for all
    commit_behaviour   what commitment requests meet; with "false-success" no report ever comes
    reports            how many times each report is sent
    left_out           UIDs that reports do not mention
    """

    def __init__(self, ae_title="FAULTY", port=0, **settings):
        super().__init__(ae_title, port, **settings)
        self.refused_classes = set()
        self.syntaxes = None
        self.commit_behaviour = "ok"
        self.reports = 1
        self.left_out = set()

    def syntaxes_for(self, sop_class):
        usual = [] if sop_class in self.refused_classes else super().syntaxes_for(sop_class)
        return list(self.syntaxes) if usual and self.syntaxes and sop_class != COMMITMENT else usual

    def store(self, event):
        return self.scripted(event, event.request.AffectedSOPInstanceUID, lambda: Archive.store(self, event))

    def commit(self, event):
        return self.act(event, self.commit_behaviour, lambda: Archive.commit(self, event)[0]), None

    def report_on(self, request):
        request.ReferencedSOPSequence = [
            item
            for item in request.ReferencedSOPSequence
            if item.ReferencedSOPInstanceUID not in self.left_out
        ]
        return super().report_on(request)

    def send_report(self, asking, context_id, report):
        for _ in range(self.reports):
            super().send_report(asking, context_id, report)


class FaultyMppsReceiver(_Scripted, MppsReceiver):
    """The strict receiver, with `behaviour` and `script` for N-CREATE and N-SET alike."""

    def offer(self, entity):
        def faulty(handler, uid):
            return lambda event: (self.scripted(event, uid(event.request), lambda: handler(event)[0]), None)

        handlers = dict(super().offer(entity))
        return [
            (evt.EVT_N_CREATE, faulty(handlers[evt.EVT_N_CREATE], lambda one: one.AffectedSOPInstanceUID)),
            (evt.EVT_N_SET, faulty(handlers[evt.EVT_N_SET], lambda one: one.RequestedSOPInstanceUID)),
        ]


class RawPeer:
    """Takes connections, sends `greeting`, then neither reads nor writes: by default, a hung server."""

    ae_title = "RAW"

    def __init__(self, greeting=b"", port=0):
        self.greeting = greeting
        self.port = port
        self.connections = []

    def __enter__(self):
        self._server = socket.create_server(("127.0.0.1", self.port))
        self.port = self._server.getsockname()[1]
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()
        return self

    def _accept(self):
        with suppress(OSError):
            while True:
                self.connections.append(self._server.accept()[0])
                self.connections[-1].sendall(self.greeting)

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        for connection in (self._server, *self.connections):
            connection.close()
