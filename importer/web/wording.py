"""What the templates call to write dates, sizes, patients and links."""

from datetime import date, datetime
from urllib.parse import urlencode

from flask import Flask, request

from drivers.reading import EYE_NAMES
from importer.clinic.patient import Patient, display_name
from importer.clinic.words import age_in_words, counted, size_in_words
from importer.web import deliveries, forms
from importer.web.access import site
from importer.workflow import patients


def day(value: date | None) -> str:
    """With the month in letters, so that no order of day and month is assumed."""
    return f"{value.day} {value:%b} {value.year}" if value else "unknown"


def moment(value: datetime) -> str:
    value = value.astimezone()
    return f"{'today' if value.date() == site().clock.now().date() else day(value)} {value:%H:%M}"


def ago(value: datetime) -> str:
    return f"{age_in_words(site().clock.now() - value)} ago"


def current(patient: Patient) -> Patient:
    return patients.current(site(), patient)


def page_url(number: int) -> str:
    return f"?{urlencode(request.args.to_dict() | {'page': str(number)})}"


def install(app: Flask) -> None:
    app.jinja_env.filters.update(
        day=day,
        moment=moment,
        ago=ago,
        count=counted,
        size=size_in_words,
        person=display_name,
        current=current,
        progress=deliveries.of_exam,
        code_value=forms.code_value,
    )
    app.jinja_env.globals.update(
        EYES=EYE_NAMES,
        label=lambda name: site().settings.label(name),
        page_number=forms.page,
        page_url=page_url,
    )
