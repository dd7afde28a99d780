"""Sending objects to one peer."""

import contextlib
import time

from importer.clinic.message import Message
from importer.network import storage
from importer.network.peer import Outcome
from importer.objects import recode
from importer.workflow.delivery.lane import Lane, tell_pages

_BATCH = 200
_BATCH_BYTES = 256 * 2**20
_BASELINE_JPEG = "1.2.840.10008.1.2.4.50"


class ObjectLane(Lane):
    activity = "storage"

    def work(self) -> bool:
        store = self.site.store
        due = store.outbox.objects_due(self.peer, self.resting(), _BATCH)
        if not due:
            return False
        batch = self._checked(due)
        with store.transaction():
            # From here on a correction must assume that the peer has them.
            batch = {each: message for each, message in batch.items() if self._is_queued(message)}
            store.outbox.set_offered(list(batch.values()), True)
        untried = dict(batch)
        try:
            self._send(untried)
        finally:
            store.outbox.set_offered([message for message in untried.values() if not message.offered], False)
            if len(untried) < len(batch):
                self.site.signals.outbox.fire()
            tell_pages(self.site, due)
        return True

    def _is_queued(self, message: Message) -> bool:
        current = self.site.store.outbox.get(message.id)
        return current is not None and current.state == "queued"

    def _checked(self, due: list[Message]) -> dict[storage.Outgoing, Message]:
        """Those whose files are whole, since damage must not spread to an archive."""
        store, compression = self.site.store, self.site.settings.peers[self.peer].compression
        batch, size = {}, 0
        for message in due:
            each = store.objects.get(message.uid)
            if not each or not each.file:
                self.record(message, Outcome("refused", "The object is no longer in the store."))
                continue
            try:
                size += len(store.files.read(each.file))
            except OSError as error:  # one bad sector must not hold back the others
                self.record(message, Outcome("retry", str(error)))
                continue
            syntaxes = recode.syntaxes_for(each.part.sop_class, each.syntax, compression)
            path = store.files.path(each.file)
            batch[storage.Outgoing(each.uid, each.part.sop_class, path, each.syntax, syntaxes)] = message
            if size > _BATCH_BYTES:
                break
        return batch

    def _send(self, untried: dict[storage.Outgoing, Message]) -> None:
        """Takes each object out of `untried` as it goes. Raises PeerError."""
        if not untried:
            return
        waiting, recorded_at = list(untried), time.monotonic()
        outcomes: list[tuple[storage.Outgoing, Message, Outcome]] = []
        try:
            with contextlib.closing(
                storage.send(self.site.peer(self.peer), waiting, recode.recode)
            ) as sending:
                for each, outcome in sending:
                    outcomes.append((each, untried.pop(each), outcome))
                    # One commit for many: after a crash they are only sent again, under the same UIDs.
                    if time.monotonic() - recorded_at > 0.5:
                        self._record_all(outcomes)
                        recorded_at = time.monotonic()
                    following = next(iter(untried.values()), None)
                    if following and (self.site.stopping.is_set() or not self._is_queued(following)):
                        break
        finally:
            self._record_all(outcomes)

    def _record_all(self, outcomes: list[tuple[storage.Outgoing, Message, Outcome]]) -> None:
        with self.site.store.transaction():
            for each, message, outcome in outcomes:
                self.record(message, outcome)
                lossy = outcome.syntax == _BASELINE_JPEG and each.stored_syntax != _BASELINE_JPEG
                if lossy != message.lossy:
                    self.site.store.outbox.set_lossy(message, lossy)
                if message.wants_commitment and outcome.result in ("done", "warning"):
                    # Should the archive then deny having it, it is not sent again at once.
                    self.rest(message)
        outcomes.clear()
