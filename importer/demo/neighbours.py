"""The systems that the practice clinic's appliance talks to, and the settings that name them."""

import threading
from dataclasses import dataclass
from datetime import date
from typing import Any

from importer.demo import record_system
from importer.demo.patients import todays_items
from importer.demo.peers import Archive, MppsReceiver, Server, WorklistServer
from importer.objects import mpps
from importer.workflow.site import Site


@dataclass
class Neighbour:
    title: str
    purpose: str
    roles: tuple[str, ...]
    server: Server | record_system.RecordSystem
    is_on: bool = False


class Neighbours:
    def __init__(self) -> None:
        self.steps, self.archive, self.records = MppsReceiver(), Archive(), record_system.RecordSystem()
        self._lock = threading.Lock()
        self.by_name = {
            "archive": Neighbour(
                "Archive",
                "Gets every result after Finish, and commits to keeping it.",
                ("archive", "commitment"),
                self.archive,
            ),
            "viewer": Neighbour(
                "Key-object receiver",
                "Gets only the results that were ticked.",
                ("key-objects",),
                Archive("DEMO_VIEWER", commitment=False),
            ),
            "mpps": Neighbour(
                "MPPS receiver",
                "Is told when an exam starts and ends, and what was performed.",
                ("mpps",),
                self.steps,
            ),
            "records": Neighbour(
                "Record system (HL7)",
                "Is told each order's status, with a link to the results.",
                record_system.ROLES,
                self.records,
            ),
            "worklist": Neighbour(
                "Worklist",
                "Is asked for today's appointments.",
                ("worklist",),
                WorklistServer(lambda: todays_items(date.today())),
            ),
        }

    def switch(self, name: str, on: bool) -> None:
        with self._lock:
            each = self.by_name[name]
            if on != each.is_on:
                (each.server.start if on else each.server.stop)()
                each.is_on = on

    def switch_all(self, on: bool) -> None:
        for name in self.by_name:
            self.switch(name, on)

    def tables(self) -> dict[str, dict[str, Any]]:
        """Each one's table of importer.toml."""
        return {
            name: {
                "host": each.server.host,
                "port": each.server.port,
                **({"ae_title": each.server.ae_title} if isinstance(each.server, Server) else {}),
                "roles": list(each.roles),
            }
            for name, each in self.by_name.items()
        }

    def meet(self, site: Site) -> None:
        """Before the appliance starts. A real MPPS receiver would still know the steps of the last run."""
        if listener := site.settings.dicom.listen:
            self.archive.report_to = (*listener, site.settings.site.ae_title)
        for exam in site.store.exams.all_open():
            self.steps.steps[exam.mpps_uid] = mpps.creation(exam, site.profile(exam.instrument))
