"""Keeping the DICOM listener in step with the settings."""

import functools

from importer.network.listener import Listener
from importer.network.peer import Tls
from importer.workflow.delivery.commitment import take_report
from importer.workflow.site import Site


class DicomPort:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._listener: Listener | None = None
        self._made_for: object = None

    def sync(self) -> None:
        """An address that was taken is tried again at each call."""
        site, dicom = self._site, self._site.settings.dicom
        wanted = (dicom, site.settings.site.ae_title, site.settings.peers)
        if wanted == self._made_for:
            return
        self.stop()
        if dicom.listen:
            peers = [site.peer(name) for name in site.settings.peers]
            tls = Tls(dicom.certificate, dicom.key, dicom.ca) if dicom.tls else None
            on_report = functools.partial(take_report, site)
            listener = Listener(*dicom.listen, site.settings.site.ae_title, peers, on_report, tls)
            try:
                listener.start()
            except OSError as error:
                remedy = "Commitment reports cannot arrive. Check the settings of [dicom]."
                site.set_fault("DICOM", "listening", f"{dicom.listen}: {error.strerror or error}. {remedy}")
                return
            self._listener = listener
        self._made_for = wanted
        site.set_fault("DICOM", "listening", None)

    def stop(self) -> None:
        if self._listener:
            self._listener.stop()
        self._listener = self._made_for = None
