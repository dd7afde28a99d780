"""Getting a stored capture's reading, from the cache or by reading it again in the sandbox."""

from drivers.reading import Reading, Source, Unreadable
from importer.clinic.capture import Capture, Summary
from importer.clinic.rules import NotFound
from importer.objects import catalog
from importer.store.database import StoreError
from importer.workflow import decoding
from importer.workflow.site import Site


def original(site: Site, capture: Capture) -> bytes:
    if site.store.objects.capture_is_removed(capture):
        raise NotFound("The original was removed after the retention time. The archive has the result.")
    return site.store.files.read(capture.file)


def _source(site: Site, capture: Capture) -> Source:
    try:
        return Source(original(site, capture), capture.name)
    except (StoreError, NotFound) as error:
        raise Unreadable(str(error)) from None


def read(site: Site, capture: Capture) -> tuple[Summary, bytes]:
    """Read it afresh, with its sidecar and today's settings. Raises Unreadable."""
    settings = site.instrument_or_removed(capture.instrument)
    sidecar = _source(site, site.capture(capture.sidecar_id)) if capture.sidecar_id else None
    return site.sandbox.call(
        decoding.read_capture,
        _source(site, capture),
        sidecar,
        settings.options(),
        site.profile(capture.instrument),
        settings.id_is_counter,
    )


def _packed(site: Site, capture: Capture) -> bytes:
    if (packed := site.store.cache.get(capture.id)) is None:
        packed = read(site, capture)[1]
        site.store.cache.put(capture.id, packed)
    return packed


def reading_of(site: Site, capture: Capture) -> tuple[Summary, Reading]:
    """The summary differs from the capture's own if settings or programs have changed since."""
    if cached := site.store.cache.get(capture.id):
        summary, reading = decoding.unpack(cached)
        parts = catalog.plan(reading, site.profile(capture.instrument))
        if summary == capture.summary and parts == summary.parts:
            return summary, reading
        site.store.cache.drop(capture.id)
    return decoding.unpack(_packed(site, capture))


def preview(site: Site, capture: Capture, page: int, longest_side: int) -> bytes:
    if not capture.summary or not 0 <= page < capture.summary.pages:
        raise NotFound("The capture has no such page.")
    return site.sandbox.call(decoding.preview, _packed(site, capture), page, longest_side)
