"""Looking at stored objects. What is shown comes from the object's own file, checked against its hash."""

import functools
from dataclasses import dataclass
from pathlib import Path

from drivers.reading import Table
from importer.clinic.actor import Actor
from importer.clinic.capture import DicomObject, StoredFile
from importer.clinic.rules import NotFound
from importer.objects import document, viewing
from importer.store.database import StoreError
from importer.store.files import Files
from importer.workflow.site import Site


@dataclass(frozen=True)
class Contents:
    pages: int = 0
    tables: tuple[Table, ...] = ()
    is_pdf: bool = False
    fault: str = ""


def contents(site: Site, each: DicomObject) -> Contents:
    if not each.file:
        return Contents()
    is_pdf = each.part.sop_class == document.SOP_CLASS
    if each.part.pages:
        return Contents(len(each.part.pages), is_pdf=is_pdf)
    try:
        return Contents(*_generated(site.store.root, each.file), is_pdf=is_pdf)
    except StoreError as error:
        return Contents(fault=str(error))


@functools.lru_cache(256)
def _generated(root: Path, file: StoredFile) -> tuple[int, tuple[Table, ...]]:
    """Of an object that holds no bytes of the instrument's, and so needs no sandbox."""
    path = _checked(Files(root), file)
    return viewing.page_count(path), viewing.tables(path)


def _checked(files: Files, file: StoredFile) -> Path:
    files.read(file)
    return files.path(file)


def _stored(site: Site, uid: str) -> tuple[DicomObject, StoredFile]:
    if (each := site.store.objects.get(uid)) is None or each.file is None:
        raise NotFound("That object is not in the store.")
    return each, each.file


def preview(site: Site, uid: str, page: int, longest_side: int) -> bytes:
    each, file = _stored(site, uid)
    if not 0 <= page < contents(site, each).pages:
        raise NotFound("The object has no such page.")
    return site.sandbox.call(viewing.preview, _checked(site.store.files, file), page, longest_side)


def download(site: Site, actor: Actor, uid: str, *, as_pdf: bool = False) -> bytes:
    each, file = _stored(site, uid)
    files = site.store.files
    if (data := viewing.document(_checked(files, file)) if as_pdf else files.read(file)) is None:
        raise NotFound("That object holds no PDF.")
    site.audit_look(actor, "export", f"object {uid}", exam=site.exam(each.exam_id))
    return data
