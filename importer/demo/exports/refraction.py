"""What the practice clinic's autorefractor and lensmeter send. Every value is invented."""

import random
from xml.sax.saxutils import escape

from drivers.formats.nidek_serial.framing import EOT, ETB, SOH, STX, checksum
from drivers.measurements import KERATOMETRIC_CONSTANT

_JOIA = "http://www.joia.or.jp/standardized/namespaces"


def autorefraction(rng: random.Random) -> bytes:
    """A NIDEK serial transmission: refraction and keratometry of both eyes, with its checksum."""
    refraction = ["IDDEMO/Refractor", f"NO{rng.randrange(1, 10_000):04}", "VD12.00", "WD40"]
    keratometry = []
    base, radius = rng.randint(-16, 8) / 4, rng.randint(750, 810) / 100
    for side in "LR":
        sphere, cylinder, axis = _lens(rng, base)
        refraction.append(f"O{side}{sphere:+06.2f}{cylinder:+06.2f}{axis:03}")
        for step in (0.25, 0, -0.25):
            refraction.append(f"O{side}{sphere + step:+06.2f}{cylinder:+06.2f}{axis:03}9 ")
        # The median, then three readings.
        keratometry += _cornea(side, radius + rng.randint(-3, 3) / 100, cylinder, axis) * 4
    pd = rng.randint(58, 68)
    refraction.append(f"PD{pd}????{pd - 4}")
    blocks = (("DRM", refraction), ("DKM", keratometry))
    body = (
        "".join(SOH + name + STX + "".join(f"{x}{ETB}\r" for x in records) for name, records in blocks) + EOT
    )
    return f"{body}{checksum(body)}\r".encode("ascii")


def _lens(rng: random.Random, base: float) -> tuple[float, float, int]:
    return base + rng.randint(-2, 2) / 4, -rng.randint(1, 6) / 4, rng.randrange(5, 181, 5)


def _cornea(side: str, flat: float, cylinder: float, axis: int) -> list[str]:
    k1 = KERATOMETRIC_CONSTANT / flat
    k2 = k1 - cylinder
    steep = KERATOMETRIC_CONSTANT / k2
    return [
        f" {side}{flat:05.2f}{steep:05.2f}{axis:03}{(flat + steep) / 2:05.2f}",
        f"D{side}{k1:05.2f}{k2:05.2f}{axis:03}{(k1 + k2) / 2:05.2f}{cylinder:+06.2f}",
    ]


def lensometry(rng: random.Random, patient_id: str = "") -> bytes:
    """A JOIA XML file of multifocals. As on real lensmeters, the ID is the running number unless typed."""
    number, base, add = rng.randrange(1, 10_000), rng.randint(-16, 8) / 4, rng.randint(4, 10) / 4
    lenses = ""
    for side in "RL":
        sphere, cylinder, axis = _lens(rng, base)
        lenses += f"""
      <nsLM:{side}>
        <nsLM:Sphere unit="D">{sphere:.2f}</nsLM:Sphere>
        <nsLM:Cylinder unit="D">{cylinder:.2f}</nsLM:Cylinder>
        <nsLM:Axis unit="deg">{axis}</nsLM:Axis>
        <nsLM:Add1 unit="D">{add:.2f}</nsLM:Add1>
      </nsLM:{side}>"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<Ophthalmology xmlns:nsCommon="{_JOIA}/Common" xmlns:nsLM="{_JOIA}/LM">
  <nsCommon:Common>
    <nsCommon:Company>DEMO</nsCommon:Company>
    <nsCommon:ModelName>Lensmeter</nsCommon:ModelName>
    <nsCommon:Patient>
      <nsCommon:No.>{number:04}</nsCommon:No.>
      <nsCommon:ID>{escape(patient_id) or f"{number:04}"}</nsCommon:ID>
    </nsCommon:Patient>
  </nsCommon:Common>
  <nsLM:Measure type="LM">
    <nsLM:LM>{lenses}
    </nsLM:LM>
    <nsLM:PD><nsLM:B><nsLM:Distance unit="mm">{rng.randint(58, 68)}</nsLM:Distance></nsLM:B></nsLM:PD>
  </nsLM:Measure>
</Ophthalmology>
""".encode()
