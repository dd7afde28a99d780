"""What happens when a simulated instrument's button is pressed."""

import random
from dataclasses import replace
from datetime import date

from drivers.reading import Eye
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid, NotFound, Refused
from importer.demo import cables
from importer.demo.instruments import SIMULATORS, Export, Test
from importer.demo.patients import todays_items
from importer.store.exams import Search
from importer.workflow import patients
from importer.workflow.site import Site

OTHER_PATIENT, DAMAGED = "other-patient", "damaged"
_LOOK_BACK = 50


def send(site: Site, line: cables.SerialLine, instrument: str, what: str) -> None:
    """`what` is an eye, OTHER_PATIENT or DAMAGED. With no open exam it is the first scheduled patient's."""
    if (simulator := SIMULATORS.get(instrument)) is None:
        raise NotFound("There is no such simulated instrument.")
    if what not in (*simulator.eyes, OTHER_PATIENT, DAMAGED):
        raise Invalid(f"{simulator.name} has no such button.")
    exam = site.store.exams.open_on(instrument)
    scheduled = [item.patient for item in todays_items(date.today()) if item.modality == simulator.modality]
    patient = patients.current(site, exam.patient) if exam else scheduled[0]
    eye: Eye = next((each for each in simulator.eyes if each == what), simulator.eyes[0])
    test = Test(patient, eye, exam.description if exam else "", random.Random())
    if what != OTHER_PATIENT:
        export = simulator.result(test)
    elif simulator.names_patient:
        other = next(each for each in reversed(scheduled) if each.id != patient.id)
        export = simulator.result(replace(test, patient=other))
    else:
        export = _repeat(site, instrument, patient)
    if what == DAMAGED:
        export = replace(export, data=simulator.damage(export.data))
    _deliver(site, line, instrument, export)


def _repeat(site: Site, instrument: str, patient: Patient) -> Export:
    """What an instrument sends when nobody has measured since the last patient."""
    for exam in site.store.exams.search(Search(instrument=instrument, state="completed"), _LOOK_BACK):
        is_another = patients.current(site, exam.patient).key != patient.key
        for capture in site.store.captures.of_exam(exam.id) if is_another else ():
            return Export(site.store.files.read(capture.file))
    raise Refused(
        "This instrument names no patient, so the slip that can be caught is a result sent twice. "
        "Finish another patient's exam on it first, then try again."
    )


def _deliver(site: Site, line: cables.SerialLine, instrument: str, export: Export) -> None:
    settings, port = site.instrument(instrument), SIMULATORS[instrument].port
    if port == "folder" and settings.folder:
        cables.save(settings.folder, export)
    elif port == "printer" and settings.printer:
        cables.print_to(settings.printer, export)
    elif port == "serial" and settings.serial:
        line.transmit(export)
    else:
        raise Refused(f"The instrument's {port} has been taken out of its settings.")
