"""The codes of static perimetry (PS3.16), by the names that a visual field uses."""

from importer.clinic.codes import Code

PATTERNS = {  # CID 4250
    name: Code("DCM", code, f"Visual Field {name} Test Pattern")
    for name, code in {"24-2": "111800", "10-2": "111801", "30-2": "111802", "60-4": "111803"}.items()
}
STRATEGIES = {  # CID 4251
    name: Code("DCM", code, f"Visual Field {meaning} Test Strategy")
    for name, (code, meaning) in {
        "SITA Standard": ("111815", "SITA-Standard"),
        "SITA SWAP": ("111816", "SITA-SWAP"),
        "SITA Fast": ("111817", "SITA-Fast"),
        "Full Threshold": ("111818", "Full Threshold"),
        "FASTPAC": ("111819", "FastPac"),
        "Full From Prior": ("111820", "Full From Prior"),
        "Two Zone": ("111822", "Two-Zone"),
        "Three Zone": ("111823", "Three-Zone"),
        "Quantify Defects": ("111824", "Quantify-Defects"),
    }.items()
}

_OPTICAL = Code("DCM", "111843", "Automated Optical")
_BLIND_SPOT = Code("DCM", "111844", "Blind Spot Monitoring")
MONITORS = {  # CID 4253
    "Gaze/Blind Spot": (_BLIND_SPOT, _OPTICAL),
    "Blind Spot": (_BLIND_SPOT,),
    "Gaze Track": (_OPTICAL,),
    "Gaze Monitor": (_OPTICAL,),
    "Off": (Code("SCT", "260413007", "None"),),
}
VERDICTS = {  # CID 4254
    code.meaning: code
    for code in (
        Code("SCT", "125112009", "Within normal limits"),
        Code("DCM", "111847", "Outside normal limits"),
        Code("DCM", "111848", "Borderline"),
        Code("DCM", "111849", "Abnormally high sensitivity"),
        Code("DCM", "111850", "General reduction in sensitivity"),
        Code("DCM", "111851", "Borderline and general reduction in sensitivity"),
    )
}
WHITE = Code("SCT", "371251000", "White")  # CID 4255
DIAGNOSTIC = Code("SCT", "261004008", "Diagnostic")  # CID 4256
VFI = Code("DCM", "111852", "Visual Field Index")  # CID 4257
GHT = Code("DCM", "111855", "Glaucoma Hemifield Test Analysis")
PERCENT = Code("UCUM", "%", "percent")
ZEISS_ALGORITHMS = Code("99CZM_PERIMETRY", "PERIMETRY", "CZM Perimetry Algorithms")  # as in Zeiss's objects
