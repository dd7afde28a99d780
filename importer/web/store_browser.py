"""Searching the exams in the store."""

from typing import get_args

from flask import Blueprint, render_template

from importer.clinic.words import keys_in_words
from importer.store.exams import Search, SearchState
from importer.web import forms
from importer.web.access import actor, site

blueprint = Blueprint("store", __name__)


@blueprint.get("/store")
def index() -> str:
    state: SearchState = next((each for each in get_args(SearchState) if each == forms.text("state")), "")
    search = Search(
        forms.text("q"), forms.day("date_from"), forms.day("date_to"), forms.text("instrument"), state
    )
    site().audit_look(actor(), "search", keys_in_words(search))
    size = forms.PAGE_SIZE
    found = site().store.exams.search(search, size + 1, (forms.page() - 1) * size)
    return render_template("store.html", search=search, exams=found[:size], has_more=len(found) > size)
