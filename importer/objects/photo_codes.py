"""The codes that describe a photograph (PS3.16)."""

from importer.clinic.codes import Code


def _codes(scheme: str, meanings: dict[str, str]) -> tuple[Code, ...]:
    return tuple(Code(scheme, code, meaning) for code, meaning in meanings.items())


# CID 4202, keyed by the meaning as a setting spells it: "fundus-camera".
DEVICE_TYPES: dict[str, Code] = {
    code.meaning.lower().replace(" ", "-"): code
    for code in _codes(
        "SCT",
        {
            "409898007": "Fundus Camera",
            "409900009": "Direct Ophthalmoscope",
            "409903006": "External Camera",
            "409901008": "Indirect Ophthalmoscope",
            "397522002": "Keratoscope",
            "102321001": "Operating Microscope",
            "409902001": "Ophthalmic Endoscope",
            "420827006": "Pupillograph",
            "392001008": "Scanning Laser Ophthalmoscope",
            "397247004": "Slit Lamp Biomicroscope",
            "409899004": "Specular Microscope",
        },
    )
}

# CID 4207, then IHE Eye Care TF-2 Table 4.2.8-2.
POSITIONS: tuple[Code, ...] = (
    *_codes(
        "DCM",
        {
            "111900": "Macula centered",
            "111901": "Disc centered",
            "111902": "Lesion centered",
            "111903": "Disc-macula centered",
            "111904": "Mid-peripheral-superior",
            "111905": "Mid-peripheral-superior temporal",
            "111906": "Mid-peripheral-temporal",
            "111907": "Mid-peripheral-inferior temporal",
            "111908": "Mid-peripheral-inferior",
            "111909": "Mid-peripheral-inferior nasal",
            "111910": "Mid-peripheral-nasal",
            "111911": "Mid-peripheral-superior nasal",
            "111912": "Peripheral-superior",
            "111913": "Peripheral-superior temporal",
            "111914": "Peripheral-temporal",
            "111915": "Peripheral-inferior temporal",
            "111916": "Peripheral-inferior",
            "111917": "Peripheral-inferior nasal",
            "111918": "Peripheral-nasal",
            "111919": "Peripheral-superior nasal",
            "111621": "Field 1 for Joslin3 field",
            "111622": "Field 2 for Joslin 3 field",
            "111623": "Field 3 for Joslin 3 field",
        },
    ),
    *_codes(
        "SCT",
        {
            "408734008": "Diabetic Retinopathy Study field 1",
            "410434001": "Diabetic Retinopathy Study field 2",
            "410435000": "Diabetic Retinopathy Study field 3",
            "410436004": "Diabetic Retinopathy Study field 4",
            "410437008": "Diabetic Retinopathy Study field 5",
            "410438003": "Diabetic Retinopathy Study field 6",
            "410439006": "Diabetic Retinopathy Study field 7",
        },
    ),
    *_codes(
        "99IHEEYECARE",
        {
            "330001": "Macula centered",
            "330002": "Disc centered",
            "330003": "Mid-peripheral, superior",
            "330004": "Mid-peripheral, superior temporal",
            "330005": "Mid-peripheral, temporal",
            "330006": "Mid-peripheral, inferior temporal",
            "330007": "Mid-peripheral, inferior",
            "330008": "Mid-peripheral, inferior nasal",
            "330009": "Mid-peripheral, nasal",
            "330010": "Mid-peripheral, superior nasal",
            "330011": "Peripheral, superior",
            "330012": "Peripheral, superior temporal",
            "330013": "Peripheral, temporal",
            "330014": "Peripheral, inferior temporal",
            "330015": "Peripheral, inferior",
            "330016": "Peripheral, inferior nasal",
            "330017": "Peripheral, nasal",
            "330018": "Peripheral, superior nasal",
            "330019": "Lesion centered",
        },
    ),
)

# CID 4200.
CONTRAST_AGENTS = _codes(
    "SCT",
    {
        "350086004": "Fluorescein",
        "7292004": "Indocyanine green",
        "354064008": "Methylene blue",
        "330888007": "Rose Bengal",
        "60441008": "Trypan blue",
    },
)

# The routes of CID 11 by which those agents are given.
CONTRAST_ROUTES = _codes(
    "SCT", {"47625008": "Intravenous route", "26643006": "Oral route", "6064005": "Topical route"}
)

EYE = Code("SCT", "81745001", "Eye")  # CID 4209
