"""Figures for Prometheus. Labels hold only names from the settings, never anything of a patient."""

from collections.abc import Iterator

from flask import Blueprint, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from importer import __version__
from importer.store.outbox import Backlog
from importer.web.access import site
from importer.workflow import health
from importer.workflow.site import Site

blueprint = Blueprint("metrics", __name__)


@blueprint.get("/metrics")
def metrics() -> Response:
    registry = CollectorRegistry()
    registry.register(_Figures(site()))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), content_type="text/plain; version=0.0.4; charset=utf-8")


class _Figures(Collector):
    def __init__(self, site: Site) -> None:
        self._site = site

    def collect(self) -> Iterator[Metric]:
        site, store = self._site, self._site.store
        yield _labelled("build_info", "The running release.", ["version"], {(__version__,): 1})
        yield _gauge("faults", "Faults that the status page lists.", len(health.faults(site)))
        yield _gauge("inbox_captures", "Captures that wait for a person.", store.captures.inbox_count())
        yield _gauge("disk_free_bytes", "Free space on the data folder's disk.", store.files.free_bytes())
        yield _labelled(
            "open_exams",
            "1 while the instrument has an open exam.",
            ["instrument"],
            {(name,): store.exams.open_on(name) is not None for name in site.settings.instruments},
        )
        yield from _outbox(site)


def _outbox(site: Site) -> Iterator[Metric]:
    backlogs = dict.fromkeys(site.settings.peers, Backlog()) | site.store.outbox.backlogs()
    now = site.clock.now()
    yield _labelled(
        "outbox_messages",
        "Messages that are queued, have failed, or were sent and are not yet committed.",
        ["peer", "state"],
        {
            (peer, state): getattr(backlog, state)
            for peer, backlog in backlogs.items()
            for state in ("queued", "failed", "uncommitted")
        },
    )
    yield _labelled(
        "outbox_oldest_seconds",
        "Age of the oldest of those messages.",
        ["peer"],
        {(peer,): max(0, (now - (each.oldest or now)).total_seconds()) for peer, each in backlogs.items()},
    )


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return _labelled(name, meaning, [], {(): value})


def _labelled(name: str, meaning: str, labels: list[str], values: dict[tuple[str, ...], float]) -> Metric:
    family = GaugeMetricFamily(f"eyecare_importer_{name}", meaning, labels=labels)
    for key, value in values.items():
        family.add_metric(key, value)
    return family
