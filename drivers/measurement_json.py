"""Measurements as `inspect --json` prints them. What was not measured is absent; such an eye is null."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from drivers.measurements import SIDES, Keratometry, Lens, Measurements, Refraction, Side

Json = dict[str, Any]


def as_json(measured: Measurements) -> Json:
    found: Json = {}
    for each in measured.refractions:
        if each.kind in ("autorefraction", "lensometry") and not each.near and each.kind not in found:
            found[each.kind] = _refraction(each)
        elif each.lenses:
            found.setdefault("subjective", []).append(_subjective(each, measured))
        if each.acuity:
            values: Json = {eye: asdict(acuity) for eye, acuity in each.acuity.items()}
            found.setdefault("acuity", []).append({"type": each.name or each.kind, **values})
        if each.kind == "unaided" and not each.near:
            found["unaided_va"] = _present({eye: acuity.decimal for eye, acuity in each.acuity.items()})
    pressure = _sides(measured.pressure, lambda x: {**_present(asdict(x)), "readings": list(x.readings)})
    averages = {side: each.average for side, each in measured.thickness.items() if each.average}
    readings = {side: each.readings for side, each in measured.thickness.items() if each.readings}
    found |= {
        "keratometry": _keratometry(measured.keratometry),
        "iop": pressure and pressure | _passed_on(measured.tonometry_passed_on),
        "cct_um": _sides(averages, float),
        "cct_um_readings": _sides(readings, list),
        "corneal_size": _sides(measured.corneal_size, float),
        "pupil_size": _sides(measured.pupil_size, float),
        "working_distance_cm": measured.working_distance_cm,
    }
    return {key: value for key, value in found.items() if value}


def _subjective(each: Refraction, measured: Measurements) -> Json:
    """A derived addition shows with both the far and the near lens that it comes from."""
    found = {"type": each.name or each.kind, **_refraction(each)}
    for far in measured.refractions:
        if each.near and not far.near and far.name == each.name:
            for side in far.lenses.keys() & each.lenses.keys():
                found[side] |= _present({"add_derived": far.lenses[side].add_derived})
    return found


def _refraction(each: Refraction) -> Json:
    lenses = each.lenses
    found: Json = {side: _lens(lenses[side]) if side in lenses else None for side in SIDES}
    for side in lenses:
        if side in each.acuity:
            found[side] |= _present({"va": each.acuity[side].decimal})
        if side not in each.stated:
            found[f"{side}_readings"] = [_lens(lens) for lens in each.readings[side]]
    others = {
        "single": _lens(each.unsided[0]) if each.unsided else None,
        "pd": each.pd,
        "pd_right": each.half_pd.get("R"),
        "pd_left": each.half_pd.get("L"),
        "near_pd": each.near_pd,
        "vertex_distance": each.vertex_distance,
        "distance_cm": each.distance_cm,
    }
    return found | _present(others) | _passed_on(each.passed_on)


def _lens(lens: Lens) -> Json:
    found = asdict(lens)
    found["prism_h_signed"], found["prism_v_signed"] = found.pop("signed_prism")
    return _present(found | {"add_derived": lens.add_derived})


def _keratometry(each: Keratometry) -> Json:
    if not each:
        return {}
    readings = {
        f"{side}_readings": [asdict(cornea) for cornea in each.readings[side]]
        for side in each.corneas
        if side not in each.stated
    }
    return _sides(each.corneas, asdict) | readings | _passed_on(each.passed_on)


def _sides(values: Mapping[Side, Any], write: Callable[[Any], Any]) -> Json:
    return {side: write(values[side]) if side in values else None for side in SIDES} if values else {}


def _present(found: Mapping[Any, Any]) -> Json:
    return {key: value for key, value in found.items() if value is not None}


def _passed_on(passed_on: bool) -> Json:
    return {"passed_on": True} if passed_on else {}
