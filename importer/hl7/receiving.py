"""Applying one incoming message: all of it or none, and on disk before it is acknowledged."""

import contextlib
import hashlib
import logging
from collections.abc import Callable, Iterator

from importer.clinic.actor import Actor
from importer.clinic.patient import Patient
from importer.clinic.rules import NotFound, Refused
from importer.hl7 import order_reading, parsing, values
from importer.hl7.acknowledgement import VERSIONS, acknowledge
from importer.hl7.errors import BadMessage, Condition
from importer.hl7.mllp import MAX_MESSAGE_BYTES, Frame
from importer.hl7.parsing import Message, Segment
from importer.workflow import orders, patient_updates, patients
from importer.workflow.site import Site

log = logging.getLogger(__name__)

_MOST_ORDERS = 200


def answer(site: Site, frame: Frame, address: str) -> tuple[bytes, BadMessage | None]:
    """The acknowledgement, and why the message was not taken."""
    actor, error = Actor("(record system)", address=address), None
    try:
        if frame.cut:
            raise BadMessage(Condition.INTERNAL, f"The message is over {MAX_MESSAGE_BYTES >> 20} MB.", "MSH")
        _apply(site, actor, parsing.parse(frame.data))
    except BadMessage as bad:
        error = bad
    except OSError:
        error = BadMessage(
            Condition.INTERNAL, "It could not be stored. Check the disk, and send it again.", "MSH"
        )
    except Exception as failure:  # the sender must hear that it was not taken
        log.error("An HL7 message could not be applied (%s).", type(failure).__name__)
        error = BadMessage(
            Condition.INTERNAL, f"The appliance failed on it ({type(failure).__name__}).", "MSH"
        )
    header = parsing.header_of(frame.data)
    if error and not is_of_no_use(error):
        site.audit_look(actor, "refuse message", f"{header.raw(10)[:64]}: {error}")
    return acknowledge(header, site.clock.now(), error), error


def is_of_no_use(error: BadMessage) -> bool:
    """Record systems send their whole feed, so a kind that is not taken is no fault."""
    return error.condition in (Condition.MESSAGE_TYPE, Condition.EVENT)


def _apply(site: Site, actor: Actor, message: Message) -> None:
    handle = _handler(message)
    header = message.header
    # Control IDs start again when a sender restarts, and a repeat may bear a new time.
    content = (
        header.fields[:6],
        header.fields[7:],
        [(each.name, each.fields) for each in message.segments[1:]],
    )
    digest = hashlib.sha256(ascii(content).encode()).hexdigest()
    with site.store.transaction():
        if site.store.orders.is_new_message(digest, site.clock.now().date()):
            handle(site, actor, message)
    for instrument in site.settings.instruments:
        site.signals.page(instrument).fire()


def _handler(message: Message) -> Callable[[Site, Actor, Message], None]:
    header = message.header
    for field, name in ((9, "message type"), (10, "message control ID"), (12, "version")):
        if not header[field]():
            raise header.fault(Condition.MISSING, field, f"The {name} is missing.")
    if header[12]() not in VERSIONS:
        raise header.fault(Condition.VERSION, 12, f"The version must be one of {', '.join(VERSIONS)}.")
    kind = header[9]().upper()
    event = (header[9](2) or message.first("EVN")[1]() or {"ORM": "O01"}.get(kind, "")).upper()
    if (kind, event) not in _HANDLERS:
        condition = (
            Condition.EVENT if any(kind == known for known, _ in _HANDLERS) else Condition.MESSAGE_TYPE
        )
        raise header.fault(condition, 9, f"Only {', '.join(map(' '.join, _HANDLERS))} are taken.")
    return _HANDLERS[kind, event]


@contextlib.contextmanager
def _blaming(segment: Segment, field: int) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        condition = Condition.UNKNOWN_KEY if isinstance(refusal, NotFound) else Condition.DUPLICATE_KEY
        raise segment.fault(condition, field, str(refusal)) from None


def _exactly(count: int, name: str, message: Message) -> list[Segment]:
    found = message.all(name)
    if len(found) != count:
        text = f"The message needs {count} of this segment, and has {len(found)}."
        raise BadMessage(Condition.SEQUENCE, text, name, sequence=min(count, len(found)) + 1)
    return found


def _order(site: Site, actor: Actor, message: Message) -> None:
    if len(message.all("ORC")) > _MOST_ORDERS:
        raise BadMessage(Condition.SEQUENCE, f"A message holds at most {_MOST_ORDERS} orders.", "ORC")
    pid = message.first("PID")
    news = values.demographics(pid, site.settings.site.issuer) if message.all("PID") else None
    requests = order_reading.requests(message, news.patient if news else Patient(""), site.clock.now().date())
    if any(each.action in ("new", "change") for each in requests):
        _exactly(1, "PID", message)
        assert news
        with _blaming(pid, 3):
            patient_updates.register(site, actor, news)
        if not patients.current(site, news.patient).name:
            raise pid.fault(Condition.MISSING, 5, "The patient's name is missing.")
    steps = [each.order for each in requests]
    for request in requests:
        with _blaming(request.group.first("ORC"), 3):
            if request.action == "cancel":
                orders.cancel(site, actor, request.order)
            elif request.action != "none":
                try:
                    orders.place(site, actor, request.order, changes=request.action == "change", keep=steps)
                except orders.StudyTaken as taken:
                    raise message.first("ZDS").fault(Condition.DUPLICATE_KEY, 1, str(taken)) from None


def _update(site: Site, actor: Actor, message: Message) -> None:
    [pid] = _exactly(1, "PID", message)
    with _blaming(pid, 3):
        patient_updates.update(site, actor, values.demographics(pid, site.settings.site.issuer))


def _merge(site: Site, actor: Actor, message: Message) -> None:
    count = max(1, len(message.all("PID")))
    for pid, mrg in zip(_exactly(count, "PID", message), _exactly(count, "MRG", message), strict=True):
        news = values.demographics(pid, site.settings.site.issuer)
        prior = values.patient_key(mrg, 1, news.patient.issuer)
        with _blaming(mrg, 1):
            patient_updates.merge(site, actor, prior, news)
        if not patients.current(site, news.patient).name:
            raise pid.fault(Condition.MISSING, 5, "The surviving patient's name is missing.")


def _unmerge(site: Site, actor: Actor, message: Message) -> None:
    pids = _exactly(2, "PID", message)
    with _blaming(pids[1], 3):
        patient_updates.unmerge(
            site, actor, *(values.patient_key(pid, 3, site.settings.site.issuer) for pid in pids)
        )


_HANDLERS = {
    ("OMG", "O19"): _order,
    ("ORM", "O01"): _order,
    ("ADT", "A08"): _update,
    ("ADT", "A40"): _merge,
    ("ADT", "A37"): _unmerge,
}
