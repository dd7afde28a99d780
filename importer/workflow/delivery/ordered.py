"""Sending MPPS and HL7 messages to one peer, each exam's in the order that they were queued."""

from importer.clinic.message import Message
from importer.network import mpps
from importer.network.peer import Outcome, PeerError
from importer.objects.mpps import from_bytes
from importer.workflow.delivery.lane import Lane, explain, tell_pages


class OrderedLane(Lane):
    activity = "status messages"

    def work(self) -> bool:
        outbox = self.site.store.outbox
        with self.site.store.transaction():
            if (message := outbox.next_in_order(self.peer, self.resting())) is None:
                return False
            outbox.set_offered([message], True)
        try:
            outcome = self._send(message)
        except PeerError:
            outbox.set_offered([message], message.offered)
            raise
        except Exception as error:  # one bad message must not hold back other exams'
            outcome = Outcome("retry", explain(error))
        self.record(message, outcome)
        tell_pages(self.site, [message])
        return True

    def _send(self, message: Message) -> Outcome:
        if message.kind in self.site.carriers:
            return self.site.carriers[message.kind](self.site, message)
        send = {"n-create": mpps.create, "n-set": mpps.update}[message.kind]
        return send(self.site.peer(self.peer), message.uid, from_bytes(message.payload))
