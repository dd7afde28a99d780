"""The practice clinic as a whole: the real appliance, with peers and instruments around it."""

import contextlib
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from importer.appliance import Appliance
from importer.clinic.actor import COMMAND_LINE
from importer.demo import pages, settings
from importer.demo.cables import SerialLine
from importer.demo.neighbours import Neighbours
from importer.demo.peers.server import HOST
from importer.web.access import sign_in_link
from importer.workflow import accounts

USER = "demo"


@dataclass(frozen=True)
class Clinic:
    appliance: Appliance
    neighbours: Neighbours
    link: str  # signs in as an admin, for as long as this run lasts


@contextlib.contextmanager
def running(data: Path, port: int | None) -> Iterator[Clinic]:
    """`port` is that of the pages: None for the usual one if it is free, 0 for any."""
    settings.refuse_a_real_clinic(data)
    with contextlib.ExitStack() as stack:
        neighbours, line = Neighbours(), stack.enter_context(contextlib.closing(SerialLine()))
        stack.callback(neighbours.switch_all, False)
        neighbours.switch_all(True)
        web, dicom, hl7, printer = (f"{HOST}:{each}" for each in settings.free_ports(port, 3))
        peers = neighbours.tables()
        addresses = {
            "web": {"listen": web},
            "dicom": {"listen": dicom},
            "hl7": {"listen": hl7},
            "peers": {name: {"host": HOST, "port": table["port"]} for name, table in peers.items()},
            "instruments": {
                "printing-perimeter": {"printer": printer},
                "autorefractor": {"serial": line.url},
            },
        }
        settings.write(data, addresses, peers)
        appliance = Appliance(data, lambda app: app.register_blueprint(pages.blueprint(neighbours, line)))
        stack.callback(appliance.stop)
        neighbours.meet(appliance.site)
        if appliance.site.store.accounts.user(USER) is None:
            # Nobody learns this password: the link is the way in.
            accounts.add_user(appliance.site, COMMAND_LINE, USER, "admin", secrets.token_urlsafe())
        appliance.start()
        yield Clinic(appliance, neighbours, appliance.url + sign_in_link(appliance.app, USER))
