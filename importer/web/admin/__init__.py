"""The admin's pages. Importing a module of views adds its routes to the blueprint."""

from importer.web.admin import accounts, audit, instruments, overview, protocols, settings
from importer.web.admin.routes import blueprint

__all__ = ["accounts", "audit", "blueprint", "instruments", "overview", "protocols", "settings"]
