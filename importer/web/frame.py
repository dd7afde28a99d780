"""What the frame around every page shows."""

import contextlib
from typing import Any

from flask import Flask, current_app, g, get_flashed_messages

from importer.web.access import is_live, site
from importer.workflow import health


def install(app: Flask) -> None:
    app.context_processor(_frame)


def _frame() -> dict[str, Any]:
    counts = {"inbox_count": 0, "fault_count": 0}
    if "actor" in g:
        with contextlib.suppress(OSError):  # the page that reports a broken database has this frame too
            counts["inbox_count"] = site().store.captures.inbox_count()
            counts["fault_count"] = len(health.faults(site())) if g.actor.role == "admin" else 0
    return {
        **counts,
        "actor": g.get("actor"),
        "settings": site().settings,
        "is_demo": "demo.page" in current_app.view_functions,
        "messages": lambda: [] if is_live() else get_flashed_messages(with_categories=True),
    }
