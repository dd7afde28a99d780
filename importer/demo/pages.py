"""The Practice clinic page, and the buttons on an open exam's page."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from drivers import programs
from importer.clinic.rules import Refused
from importer.demo import simulation
from importer.demo.cables import SerialLine
from importer.demo.instruments import SIMULATORS
from importer.demo.neighbours import Neighbours
from importer.web import live
from importer.web.access import is_scripted, site


def blueprint(neighbours: Neighbours, line: SerialLine) -> Blueprint:
    demo = Blueprint("demo", __name__, url_prefix="/demo")
    demo.add_app_template_global(SIMULATORS.get, "simulator")
    demo.add_app_template_global(lambda: bool(programs.find(programs.TESSERACT)), "reads_bitmaps")

    @demo.get("")
    def page() -> str:
        live.poll()
        names = [name for name in SIMULATORS if name in site().settings.instruments]
        open_exams = {name: site().store.exams.open_on(name) for name in names}
        return render_template("demo/page.html", open_exams=open_exams, neighbours=neighbours.by_name)

    @demo.post("/instruments/<name>")
    def send(name: str) -> ResponseReturnValue:
        simulation.send(site(), line, name, request.form.get("what", ""))
        if is_scripted():
            return {}
        if exam := site().store.exams.open_on(name):
            return redirect(url_for("exams.show", exam_id=exam.id), 303)
        flash(f"{site().settings.label(name)} has no open exam, so its result goes to the inbox.", "busy")
        return redirect(url_for("inbox.index"), 303)

    @demo.post("/peers/<name>")
    def switch(name: str) -> ResponseReturnValue:
        if name not in neighbours.by_name:
            abort(404)
        neighbours.switch(name, request.form.get("power") == "on")
        return {} if is_scripted() else redirect(url_for(".page"), 303)

    @demo.post("/record-system")
    def send_hl7() -> ResponseReturnValue:
        records, hl7 = neighbours.records, site().settings.hl7
        messages = {"order": records.send_order, "update": records.send_update, "merge": records.send_merge}
        if not (hl7 and hl7.listen):
            raise Refused("The HL7 listener has been taken out of the settings.")
        if (message := messages.get(request.form.get("what", ""))) is None:
            abort(400)
        flash(message(hl7.listen), "good")
        return redirect(url_for(".page"), 303)

    return demo
