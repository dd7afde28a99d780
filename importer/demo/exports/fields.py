"""Simulated visual field reports, laid out as a Humphrey's are. The values are invented."""

import io
import math
import random
import unicodedata
from collections.abc import Iterator
from datetime import date, datetime
from statistics import fmean, pstdev
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.reading import Eye
from drivers.visual_field import GRIDS, NOT_SEEN, Point, Rate, VisualField, blind_spot, locations

DATE_ORDER = "dmy"  # of `field_page`
NOTICE = "SIMULATION - not the result of a real test"
Text = tuple[float, float, str]


def invented_field(eye: Eye, rng: random.Random, pattern: str = "24-2") -> VisualField:
    """A hill of vision with an arcuate defect of random depth."""
    depth, step = rng.uniform(0, 20), GRIDS[pattern][0]
    points = []
    for x, y in locations(pattern, eye):
        normal = round(33 - math.hypot(x, y) / 4)
        defect = depth * math.exp(-(((math.hypot(x, y) / step - 2.7) / 0.8) ** 2)) if y > 0 else 0
        td = round(rng.gauss(-1, 1) - defect)
        if (x, y) in blind_spot(eye):
            points.append(Point(x, y, NOT_SEEN if y < 0 else normal - 6))
        else:
            points.append(Point(x, y, normal + td, None, td, _level(td), td + 1, _level(td + 1)))
    totals = [point.td for point in points if point.td is not None]
    md, psd = round(fmean(totals), 2), round(pstdev(totals), 2)
    now = datetime.now()
    return VisualField(
        eye=eye,
        pattern=pattern,
        strategy="SITA Standard",
        test_date=now.date(),
        test_time=now.time().replace(second=0, microsecond=0),
        stimulus="III, White",
        fixation_monitor="Gaze/Blind Spot",
        fixation_losses=Rate(rng.randint(0, 2), rng.randint(13, 19)),
        false_positives=Rate(percent=rng.randint(0, 9)),
        false_negatives=Rate(percent=rng.randint(0, 9)),
        duration_s=rng.randint(270, 430),
        ght="Outside normal limits" if depth > 5 else "Within normal limits",
        vfi=min(round(102 + 2 * md), 100),
        md=md,
        md_p=_level(2 * md),
        psd=psd,
        psd_p=_level(-2 * psd),
        points=tuple(points),
    )


def field_page(
    patient_name: str, patient_id: str, birth_date: date | None, eye: Eye, rng: random.Random
) -> NDArray[np.bool_]:
    """An HFA II page of 2400 × 3180 dots at 300 dpi. True is black. Dates are day-first."""
    return page_of(invented_field(eye, rng), patient_name, patient_id, birth_date)


def field_pdf(
    patient_name: str, patient_id: str, birth_date: date | None, eye: Eye, rng: random.Random
) -> bytes:
    """An HFA3 report with a text layer."""
    return pdf_of(invented_field(eye, rng), patient_name, patient_id, birth_date)


def page_of(field: VisualField, name: str, patient_id: str, born: date | None) -> NDArray[np.bool_]:
    from PIL import Image, ImageDraw, ImageFont

    image = Image.new("L", (2400, 3180), 255)
    draw = ImageDraw.Draw(image)
    large, small = ImageFont.load_default(37), ImageFont.load_default(27)
    columns = zip((210, 845, 1800), _conditions(field, "%d-%m-%Y", born), strict=True)
    texts: list[Text] = [
        (210, 118, "Single Field Analysis"),
        (1720, 118, f"Eye: {'Right' if field.eye == 'R' else 'Left'}"),
        (234, 173, f"Name: {_printed(name)}"),
        (1720, 173, f"DOB: {born:%d-%m-%Y}" if born else "DOB:"),
        (234, 225, f"ID: {patient_id}"),
        (210, 282, f"Central {field.pattern} Threshold Test"),
        *((x, 360 + 54 * row, " ".join(pair)) for x, pairs in columns for row, pair in enumerate(pairs)),
        (1640, 1600, "GHT"),
        (1640, 1654, field.ght or ""),
        *(
            (x, 1760 + 54 * row, text.replace(" ", "  "))
            for row, pair in enumerate(_indices(field))
            for x, text in zip((1640, 1790), pair, strict=True)
        ),
        (430, 1980, "Total Deviation"),
        (1140, 1980, "Pattern Deviation"),
        (210, 2950, NOTICE),
    ]
    for x, y, text in texts:
        draw.text((x, y), text, 0, large, "ls")
    draw.rectangle((214, 128, 2112, 239), outline=0, width=3)
    plots = {"db": (911, 994, 72), "grey": (1700, 994, 72), "td": (550, 1642, 52), "pd": (1282, 1642, 52)}
    for key, (left, top, step) in (plots | {"td_p": (550, 2290, 52), "pd_p": (1282, 2290, 52)}).items():
        draw.line((left - 5 * step, top, left + 5 * step, top), 0, 3)
        draw.line((left, top - 5 * step, left, top + 5 * step), 0, 3)
        for across, up, value in _plot(field, "db" if key == "grey" else key):
            x, y = round(left + across * step), round(top - up * step)
            if key == "grey":
                shade = Image.new("L", (step, step), min(max(8 * int(value), 0), 245)).convert("1")
                image.paste(0, (x - step // 2, y - step // 2), shade.point(lambda dot: 255 - dot))
            elif key.endswith("_p"):
                image.paste(Image.fromarray(_symbol(value)), (x - 12, y - 12))
            else:
                draw.text((x, y), _number(key, value), 0, small, "mm")
    return np.asarray(image) < 150


def pdf_of(field: VisualField, name: str, patient_id: str, born: date | None) -> bytes:
    identity = {
        "Patient:": _printed(name),
        "Date of Birth:": f"{born:%b %d, %Y}" if born else "",
        "Gender:": "",
        "Patient ID:": patient_id,
    }
    indices = [(f"{label}{field.pattern}:", value) for label, value in _indices(field)]
    first, second, third = _conditions(field, "%b %d, %Y", born)
    texts: list[Text] = [
        *_block(53, 120, 800, 13.5, list(identity.items())),
        (73, 713, "OD" if field.eye == "R" else "OS"),
        (101, 714, "Single Field Analysis"),
        (430, 714, f"Central {field.pattern} Threshold Test"),
        *_block(53, 150.5, 688.25, 10.5, first),
        *_block(263, 359.8, 688.25, 10.5, second),
        *_block(467, 504.5, 688.25, 10.5, third),
        *_block(414.5, 460, 363.5, 0, [("GHT:", (field.ght or "").title())]),
        *_block(414.5, 462, 338.8, 10.5, indices),
        (98, 318, "Total Deviation"),
        (278, 318, "Pattern Deviation"),
        (53, 68, NOTICE),
    ]
    drawing = ["0.85 g 53 709 490 15 re f 0 g 0.4 w", *(_shown(text, 8) for text in texts)]
    plots = {"db": (219.1, 528.6, 17.62), "td": (126.5, 389.3, 11.81), "pd": (310.3, 389.3, 11.81)}
    for key, (left, up, step) in (plots | {"td_p": (126.5, 250, 11.81), "pd_p": (310.3, 250, 11.81)}).items():
        reach = 5 * step
        drawing.append(f"{left - reach:.2f} {up} m {left + reach:.2f} {up} l S")
        drawing.append(f"{left} {up - reach:.2f} m {left} {up + reach:.2f} l S")
        for across, above, value in _plot(field, key):
            x, y = left + across * step, up + above * step
            if key.endswith("_p"):
                drawing.append(f"q 7.31 0 0 7.31 {x - 3.65:.2f} {y - 3.65:.2f} cm /P{value:g} Do Q")
            else:
                number, size = _number(key, value), 7.5 if key == "db" else 7
                width = size * sum(0.333 if each == "-" else 0.556 for each in number)
                drawing.append(_shown((x - width / 2, y - 2.6, number), size))
    return _document("\n".join(drawing))


def _document(drawing: str) -> bytes:
    import pikepdf
    from pikepdf import Dictionary, Name

    with pikepdf.new() as pdf:
        page = pdf.add_blank_page(page_size=(595.5, 842.25))
        image: dict[str, Any] = {"Subtype": Name.Image, "ColorSpace": Name.DeviceGray, "BitsPerComponent": 8}
        symbols = {
            f"/P{level:g}": pdf.make_stream(_symbol(level).tobytes(), Width=24, Height=24, **image)
            for level in (0, 5, 2, 1, 0.5)
        }
        font = Dictionary(
            Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica, Encoding=Name.WinAnsiEncoding
        )
        page.obj.Resources = Dictionary(Font=Dictionary(F=font), XObject=Dictionary(symbols))
        page.obj.Contents = pdf.make_stream(drawing.encode())
        output = io.BytesIO()
        pdf.save(output)
    return output.getvalue()


def _shown(text: Text, size: float) -> str:
    x, y, words = text
    return f"BT /F {size} Tf {x:.2f} {y:.2f} Td <{words.encode('cp1252', 'replace').hex()}> Tj ET"


def _block(left: float, right: float, top: float, step: float, pairs: list[tuple[str, str]]) -> list[Text]:
    """All labels, then all values, as the HFA3 draws them."""
    return [
        (x, top - step * row, pair[side])
        for side, x in enumerate((left, right))
        for row, pair in enumerate(pairs)
        if pair[side]
    ]


def _printed(name: str) -> str:
    """Without accents. A name in another script is left out, as it would be at the instrument."""
    letters = unicodedata.normalize("NFKD", ", ".join(filter(None, name.split("=")[0].split("^")[:2])))
    plain = "".join(each for each in letters if not unicodedata.combining(each))
    return plain if plain.isascii() else ""


def _conditions(field: VisualField, date_format: str, born: date | None) -> list[list[tuple[str, str]]]:
    when = field.taken_at or datetime.now()
    age = when.year - born.year - ((when.month, when.day) < (born.month, born.day)) if born else ""
    columns = (
        {
            "Fixation Monitor:": field.fixation_monitor,
            "Fixation Target:": "Central",
            "Fixation Losses:": field.fixation_losses,
            "False POS Errors:": field.false_positives,
            "False NEG Errors:": field.false_negatives,
            "Test Duration:": field.duration,
            "Fovea:": "Off",
        },
        {"Stimulus:": field.stimulus, "Background:": "31.5 asb", "Strategy:": field.strategy},
        {"Date:": f"{when:{date_format}}", "Time:": f"{when:%I:%M %p}".lstrip("0"), "Age:": age},
    )
    return [[(label, str(value)) for label, value in column.items()] for column in columns]


def _indices(field: VisualField) -> list[tuple[str, str]]:
    levels = {"MD": (field.md, field.md_p), "PSD": (field.psd, field.psd_p)}
    return [
        ("VFI", f"{field.vfi}%"),
        *((name, f"{db:.2f} dB" + (f" P < {p:g}%" if p else "")) for name, (db, p) in levels.items()),
    ]


def _plot(field: VisualField, key: str) -> Iterator[tuple[float, float, float]]:
    """Each value, with its place in steps of the grid."""
    step = GRIDS[field.pattern or ""][0]
    for point in field.points:
        if (value := getattr(point, key)) is not None:
            yield point.x / step, point.y / step, value


def _number(key: str, value: float) -> str:
    return "<0" if key == "db" and value == NOT_SEEN else str(value)


def _level(deviation: float) -> float:
    return next((level for limit, level in ((-9, 0.5), (-7, 1), (-6, 2), (-4, 5)) if deviation <= limit), 0)


def _symbol(level: float) -> NDArray[np.uint8]:
    y, x = np.indices((24, 24)) // 2
    ink = {
        0: (x // 2 == 3) & (y // 2 == 3),
        5: np.isin(x, (2, 3, 8, 9)) & np.isin(y, (2, 3, 8, 9)),
        2: (x + y) % 3 == 0,
        1: (x - y) % 3 != 0,
        0.5: x >= 0,
    }
    return np.where(ink[level], 0, 255).astype(np.uint8)
