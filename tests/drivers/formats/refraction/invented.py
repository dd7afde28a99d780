"""An export of every measuring format, written from the format facts with invented values."""

from drivers import formats
from drivers.options import Options
from drivers.reading import Source


def read(data, **options):
    return formats.read(Source(data.encode() if isinstance(data, str) else data), Options(**options))


def values(data, **options):
    return read(data, **options).measurements.as_json()


def tags(prefix="", /, **children):
    return "".join(f"<{prefix}{name}>{text}</{prefix}{name}>" for name, text in children.items())


def nidek(checksum=True, **blocks):
    body = "".join(f"\x01{name}\x02" + "".join(f"{x}\x17\r" for x in each) for name, each in blocks.items())
    body += "\x04"
    return body + (f"{sum(body.replace(chr(13), '').encode()) % 65536:04X}\r" if checksum else "\r")


def phoropter(*lines, heading="NIDEK RT-5100 ID     TEST-77 DA2024/ 2/ 3"):
    return f"\x01{heading}\r" + "".join(f"\x02{line}\r" for line in lines) + "\x04\r"


def joia(model="KR-X", patient="<n:No.>0007</n:No.><n:ID>0007</n:ID>", **measures):
    """Standard elements have the prefix n. Those without one are a vendor's."""
    space = 'xmlns:n="http://www.joia.or.jp/standardized/namespaces'
    common = tags(
        "n:", Company="TOPCON", ModelName=model, Date="2024-02-03", Time="04:05:06", Patient=patient
    )
    body = "".join(f'<n:Measure {space}/{k}" type="{k}">{text}</n:Measure>\n' for k, text in measures.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<Ophthalmology>\n<n:Common {space}/Common">{common}</n:Common>\n{body}</Ophthalmology>\n'
    )


def n(**children):
    return tags("n:", **children)


def joia_test(name, *distances):
    return n(Type=n(TypeName=name) + "".join(n(ExamDistance=each) for each in distances))


def joia_distance(cm, sphere, acuity="", **more):
    lenses = n(R=n(Sph=sphere, Cyl="-0.50", Axis=15, **more), L=n(Sph="", Cyl="", Axis="", HBase="BI"), VD=12)
    return n(Distance=cm, RefractionData=lenses, VA=f'<n:R unit="Decimal">{acuity}</n:R>', PD=n(B=63))


def gdt(*fields, encoding="cp437"):
    lines = [f"{len(text) + 9:03}{number}{text}\r\n" for number, text in fields]
    total = sum(map(len, lines)) + 14
    return "".join([lines[0], f"0148100{total:05}\r\n", *lines[1:]]).encode(encoding)


def _meridians(prefix):
    r1, r2 = tags(prefix, Radius=7.91, Power=42.75, Axis=12), tags(prefix, Radius=7.63, Power=44.25, Axis=102)
    return tags(prefix, R1=r1, R2=r2)


def _nidek_ophthalmology(model, kind, body):
    common = tags(
        Company="NIDEK", ModelName=model, Date="2024-02-03", Time="04-05-06", Patient=tags(No=7, ID="")
    )
    return f'<Ophthalmology>{tags(Common=common)}<Measure Type="{kind}">{body}</Measure></Ophthalmology>'


def _corrected(kind, sphere):
    body = tags(
        WorkingDistance=40, L=tags(Sphere=sphere, Cylinder="-0.50", Axis=35, VA="0.80"), B=tags(PD=62)
    )
    return f'<Corrected CorrectionType="{kind}" Vision="Distant" Situation="Standard">{body}</Corrected>'


JOIA = joia(
    REF=n(
        VD="12.00",
        REF=n(
            R=n(
                List=n(Sphere="-2.50", Cylinder="-0.50", Axis=11),
                Median=n(Sphere=" -2.25", Cylinder="-0.75", Axis=14),
            ),
            L=n(List=n(Error="NO CENTER")),
        ),
        PD=n(Distance=63),
    ),
    KM=n(KM=n(R=n(Median=_meridians("n:")))),
    TM=tags(TM=tags(R=tags(List=tags(IOP_mmHg=55))), CCT=tags(R=tags(List=tags(CCT_mm=0.532))))
    + n(TM=n(R=n(List=n(IOP_mmHg=14), Average=n(IOP_mmHg=14.5)))),
)
JOIA_LENSMETER = joia(
    LM=n(LM=n(L=n(Sphere="+1.50", Cylinder=0, Axis=0, Add1="2.25", Add2="", H=-1.5, V=0.5)))
)
JOIA_PHOROPTER = joia(
    "CV-5000",
    SBJ=n(
        RefractionTest=joia_test("Prescription", joia_distance(500, "-1.00", HPri="2.0", HBase="BO"))
        + joia_test("Full Correction", joia_distance(500, "-1.25", "1.2"), joia_distance(40, "0.75"))
        + joia_test("Objective Data", joia_distance(500, "-1.75"))
    ),
)
NIDEK_DATA = tags(
    Data=tags(Company="NIDEK", ModelName="ARK-X", Date="2024/02/03", Time="04:05:06", VD="13.75 mm")
    + tags(Patient="<No.>0007</No.><ID>TEST-77</ID>", L="")
    + tags(
        R=tags(
            AR=tags(
                TrialLens=tags(Sphere="-3.00"), ARMedian=tags(Sphere="-3.12", Cylinder="-0.37", Axis=171)
            ),
            KM=tags(KMMedian=_meridians("")),
            VA=tags(UCVA="&lt;0.1"),
            LM=tags(Sphere="-2.00"),
            NT=tags(NTList=tags(mmHg=13), NTAverage=tags(mmHg="13.0")),
            PACHY=tags(PACHYList=tags(Thickness=541), PACHYAverage=tags(Error="ALM")),
        )
    )
)
NIDEK_LENSMETER_XML = _nidek_ophthalmology(
    "LM-X",
    "LM",
    tags(
        LM=tags(
            R=tags(Sphare="2.00", Cylinder="-1.00", Axis=70, NearSphare="4.50")
            + '<PrismX base="out">1.25</PrismX><PrismY base="up"></PrismY>',
            L=tags(Sphere="1.00", Prism="2.00", PrismBase=210),
        )
    ),
)
NIDEK_PHOROPTER_XML = _nidek_ophthalmology(
    "RT-6100",
    "RT",
    tags(
        Phoropter=_corrected("REF_Base", "2.75") + _corrected("Full", "2.50") + _corrected("Best", "2.25"),
        KM=tags(R=tags(Median=_meridians(""))),
    ),
)
_HEADER = ["IDNIDEK/ARK-X", "NO0007", "DA03/FEB/2024.04:05PM", "VD12.00"]
NIDEK_SERIAL = nidek(
    Drm=[*_HEADER, "OL-09.00-00.50010", "OR-09.00-00.50010"],
    DRM=[
        *_HEADER,
        *("OL+01.25-00.50045", "OL+01.50-00.500459 ", "OL+01.25-00.500408 ", "OL+01.00-00.500459*"),
        *("CR+00.00+00.00000", "PD61??????"),
    ],
    DKM=[
        " L07.9107.6317007.77",
        "DL42.7544.2517043.50-01.50",
        *[" L07.9007.6016507.75", "DL42.7544.5016543.50-01.75"] * 3,
    ],
    Dkm=[" L08.5008.4001008.45", "DL39.7540.2501040.00-00.50", "SL11.9", "PL04.4N"],
    DNT=[" L03    14/1.9*1  APL    16/2.1  AV15.0/2.00"],
    DPM=[" L01 0547  AV0547"],
)
NIDEK_LENSMETER = nidek(
    DLM=["IDNIDEK/LM-X", " R-03.25-01.00085", "AR01.00", "02.50", "PR01.50O", "PR00.75D", " L-03.00+00.00000"]
)
NIDEK_PHOROPTER = phoropter(
    *("@LM", " R- 0.50  0.00  0", "AR+ 1.00", "@RM", "OR- 1.75- 0.25 20", "@RT", "WR 0.4 "),
    *("@RT", "fR- 1.50- 0.25 25", "aR+ 2.25", "vR 1.25", "pD62.030.531.5", "NA 1.0"),
    *(
        "@RT",
        "FR- 1.25  0.00  0",
        "AR+ 2.00",
        "PRI 1.50D 0.50",
        "VR 1.0 ",
        "PD62.0        ",
        "Pd58.0        ",
    ),
    *("@KM", "CR 7.91 7.63 12", "@NT", "TR14.0", "WD40"),
)
HUVITZ = "S No=00007 R B ES-R-R +02.25 -01.25  +07 64 ES-R-L +02.00 -00.75 +171 64 E"
HUVITZ_LENSMETER = (
    "\x01LM2RK\r\x02No=00007\r\x02R: S=-01.75 C=-00.25 A=044 PX=+00.00 PY=+00.00 PD=31.5 ADD=+1.25 UR=  0\rE$"
)
HUVITZ_XML = tags(
    datalab=tags(patient="TEST-77", date="2024/02/03", ref=tags(rls=-3.5, rlc=-1.25, rla=95, rlp=60))
    + tags(ker=tags(klr1=7.5, klr2=7.8, klax=95), tono=tags(tl01=11, tl02=13, tl=12), pachy=tags(pl=533.5))
)
TOMEY_LENSMETER = "LM\rLR+ 0.75- 1.25160\rAR2.50\rPR\rDR\rLL+ 1.00- 1.00  5\rAL\rPL\rDL\r"
TOMEY_PRINTOUT = """\
                 Rodenstock

CCT                     562
Avg.     19.4          21.5
---------------------------
                         22
          19            21
        Right          Left
---------------------------
         mmHg          mmHg
    2024-02-03 04:05:06
No.        :  00000007
TopaScope
"""
TOMEY_XML = (
    '<Measurement iop_unit="mmHg" cct_unit="um"><Model>TOP-1000</Model>'
    "<DateTime>2024-02-03_04-05-06</DateTime>"
    f'<Eye type="OS">{tags(IOP=21, IOPAvg=21.4, CCT="--.-", CIOP="--.-")}</Eye></Measurement>'
)
GDT_FIELDS = (
    ("8000", "6310"),
    ("9206", "2"),
    ("3000", "0077"),
    ("3101", "Prüfling"),
    ("3102", "Erika"),
    ("3103", "23071961"),
    ("8402", "OPTO06"),
    ("6228", "Druck   rechts"),
    *(("8410", "IOD"), ("8420", "15"), ("8421", "mmHg")),
    ("6305", r"C:\Export\scan 7.pdf"),
)

# The name of each export's format, and the export.
EXPORTS = {
    "joia": ("joia-xml", JOIA),
    "joia lensmeter": ("joia-xml", JOIA_LENSMETER),
    "joia phoropter": ("joia-xml", JOIA_PHOROPTER),
    "nidek data": ("nidek-xml-data", NIDEK_DATA),
    "nidek lensmeter xml": ("nidek-xml-ophthalmology", NIDEK_LENSMETER_XML),
    "nidek phoropter xml": ("nidek-xml-ophthalmology", NIDEK_PHOROPTER_XML),
    "nidek serial": ("nidek-serial", NIDEK_SERIAL),
    "nidek lensmeter": ("nidek-serial", NIDEK_LENSMETER),
    "nidek phoropter": ("nidek-serial-rt", NIDEK_PHOROPTER),
    "huvitz": ("huvitz-serial", HUVITZ),
    "huvitz lensmeter": ("huvitz-lensmeter", HUVITZ_LENSMETER),
    "huvitz xml": ("huvitz-xml", HUVITZ_XML),
    "tomey lensmeter": ("tomey-lensmeter", TOMEY_LENSMETER),
    "tomey printout": ("tomey-tonometer", TOMEY_PRINTOUT),
    "tomey xml": ("tomey-xml", TOMEY_XML),
    "gdt": ("gdt", gdt(*GDT_FIELDS).decode("cp437")),
}
