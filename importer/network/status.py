"""What a peer's status code means for the message that it answers (PS3.7 Annex C, PS3.4 B.2.3).

A peer's Error Comment is never passed on: it often quotes the patient's name or ID.
"""

from importer.network.peer import Outcome, Peer

_WARNINGS = (0x0001, 0x0107, 0x0116)
_RESOURCE_LIMITATION = 0x0213
_MEANINGS = {
    0x0001: "some optional attributes are not supported",
    0x0105: "an attribute is unknown to it",
    0x0106: "an attribute has a value that it does not allow",
    0x0107: "it ignored some attributes",
    0x0110: "it failed while processing",
    0x0111: "it already holds this UID",
    0x0112: "it has no record of this UID",
    0x0116: "a value was out of its range",
    0x0120: "it requires an attribute that is missing",
    0x0121: "it requires a value that is empty",
    0x0122: "it does not support this kind of object",
    0x0124: "this appliance is not authorized",
    0x0211: "it does not support this operation",
    0xA900: "the content does not match its SOP class",
    0xB000: "it changed some values",
    0xB006: "it discarded some attributes",
    0xB007: "the content does not match its SOP class",
}


def outcome_of(peer: Peer, status: int) -> Outcome:
    if status == 0:
        return Outcome("done")
    said = f"{_MEANINGS[status]} (status {status:04X})" if status in _MEANINGS else f"status {status:04X}"
    if status in _WARNINGS or status >> 12 == 0xB:
        return Outcome("warning", f"{peer.label} accepted it with a warning: {said}.")
    if status == _RESOURCE_LIMITATION or status >> 8 == 0xA7:
        return Outcome("retry", f"{peer.label} is out of resources ({said}). Check its free disk space.")
    return Outcome("refused", f"{peer.label} answered with a failure: {said}. Its own log should say why.")
