"""The safekeeping that the appliance does by itself."""

from importer.workflow.site import Site


def run_due(site: Site) -> None:
    """Called each minute."""
