"""A lens ↔ the sphere, cylinder, prism and addition attributes that the IODs share (PS3.3 C.8.25.6)."""

from pydicom import Dataset

from drivers.measurements import Lens, Prism
from importer.objects.values import first_item, item, without_empty


def additions(lens: Lens) -> tuple[float | None, float | None]:
    """Near and intermediate. Of two additions the stronger is for near, whichever was measured first."""
    stated = [each for each in (lens.add_derived or lens.add, lens.add2) if each is not None]
    near, intermediate, *_ = *sorted(stated, reverse=True), None, None
    return near, intermediate or None


def lens_item(lens: Lens, working_distance_cm: float | None = None) -> Dataset:
    found = item(SpherePower=lens.sphere)
    if lens.cylinder is not None and lens.axis is not None:
        found.CylinderSequence = [item(CylinderPower=lens.cylinder, CylinderAxis=lens.axis)]
    if lens.prism:
        # The macro needs both directions, each with a base, even where there is no prism in one.
        found.PrismSequence = [
            item(
                HorizontalPrismPower=lens.prism.horizontal or 0.0,
                HorizontalPrismBase=(lens.prism.horizontal_base or "in").upper(),
                VerticalPrismPower=lens.prism.vertical or 0.0,
                VerticalPrismBase=(lens.prism.vertical_base or "up").upper(),
            )
        ]
    near, intermediate = additions(lens)
    if near is not None:
        found.AddNearSequence = [item(AddPower=near)]
        found.AddNearSequence[0].update(without_empty(ViewingDistance=working_distance_cm))
    if intermediate is not None:
        found.AddIntermediateSequence = [item(AddPower=intermediate)]
    return found


def lens_of(eye: Dataset) -> Lens:
    cylinder, prism = first_item(eye, "CylinderSequence"), first_item(eye, "PrismSequence")
    return Lens(
        eye.SpherePower,
        cylinder.get("CylinderPower"),
        cylinder.get("CylinderAxis"),
        add=first_item(eye, "AddNearSequence").get("AddPower"),
        add2=first_item(eye, "AddIntermediateSequence").get("AddPower"),
        prism=_prism(prism) if prism else None,
    )


def _prism(prism: Dataset) -> Prism:
    return Prism(
        prism.HorizontalPrismPower,
        prism.HorizontalPrismBase.lower(),
        prism.VerticalPrismPower,
        prism.VerticalPrismBase.lower(),
    )
