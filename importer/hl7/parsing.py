"""Bytes → segments and fields.

Not python-hl7's parser: that logs the fields that it cannot unescape, and reads hexadecimal escapes
without regard to the character set.
"""

import re
from collections import Counter
from dataclasses import dataclass

from importer.hl7.errors import BadMessage, Condition

NULL = '""'

# HL7 table 0211, and names that senders use in its place. MLLP cannot frame UTF-16 or UTF-32.
_CODECS = {
    **dict.fromkeys(("", "ASCII", "USASCII", "ISOIR6", "8859/1", "ISOIR100", "WINDOWS1252", "CP1252"), ""),
    **{f"8859/{part}": f"iso8859-{part}" for part in (2, 3, 4, 5, 6, 7, 8, 9, 15)},
    **dict.fromkeys(("UNICODEUTF8", "UNICODE", "UTF8", "ISOIR192"), "utf-8"),
    **dict.fromkeys(("ISOIR87", "ISOIR159"), "iso2022_jp_ext"),
    "ISOIR14": "shift_jis",
    "GB180302000": "gb18030",
    "KSX1001": "euc_kr",
    "BIG5": "big5",
}
_PADDING = b"\xef\xbb\xbf\0\x1a \t\r\n"  # with the bytes of a byte-order mark
_HEADER = re.compile(r"MSH([^\w\s])([^\w\s]{4})\1")


def _undeclared(word: bytes) -> str:
    try:
        return word.decode()
    except UnicodeError:
        # Western words have no such run; Cyrillic or Chinese would turn into a wrong name.
        if re.search(rb"[\x80-\xff]{4}", word):
            raise
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in word)


@dataclass(frozen=True)
class Encoding:
    field: str = "|"
    component: str = "^"
    repetition: str = "~"
    escape: str = "\\"
    subcomponent: str = "&"
    codec: str = ""  # none: UTF-8 where the bytes are valid as that, else Windows-1252

    @property
    def escapes(self) -> dict[str, str]:
        return {
            "F": self.field,
            "S": self.component,
            "R": self.repetition,
            "E": self.escape,
            "T": self.subcomponent,
        }

    def decode(self, data: bytes) -> str:
        if self.codec:
            return data.decode(self.codec)
        # Word by word, since one system's name and another's note can meet in a message.
        return "".join(map(_undeclared, re.split(rb"([\0-@^|~]+)", data)))

    def unescape(self, text: str) -> str:
        """What is not a known escape, such as a lone backslash, stays as it is. Raises UnicodeError."""
        if self.escape not in text:
            return text
        mark, pair = re.escape(self.escape), "[0-9A-Fa-f]{2}"
        # One letter's bytes may be spread over several escapes in a row.
        hexadecimal = rf"((?:{mark}X(?:{pair})+{mark})+)"
        named = rf"{mark}([FSRETHN]|\.(?:br|sp|ce|sk|fi|nf|in|ti) ?[+-]?\d*){mark}"
        known = self.escapes | {".br": "\n", ".sp": "\n", ".ce": "\n", ".sk": " "}

        def meaning(found: re.Match[str]) -> str:
            if found[1]:
                return self.decode(bytes.fromhex("".join(re.findall(pair, found[1]))))
            return known.get(found[2][:3], "")

        return re.sub(f"{hexadecimal}|{named}", meaning, text)


@dataclass(frozen=True)
class Value:
    """One repetition of a field. Components count from 1, as in the standard."""

    components: tuple[tuple[str, ...], ...] = ()

    def __call__(self, component: int = 1, subcomponent: int = 1) -> str:
        parts = self.components[component - 1] if component <= len(self.components) else ()
        return parts[subcomponent - 1] if subcomponent <= len(parts) else ""

    def __bool__(self) -> bool:
        return any(map(any, self.components))

    def first(self, count: int) -> tuple[str, ...]:
        return tuple(self(number) for number in range(1, count + 1)) if self else ()


@dataclass(frozen=True)
class Segment:
    name: str
    fields: tuple[str, ...] = ()  # as sent, with field 1 first
    sequence: int = 1  # among the segments of its name
    encoding: Encoding = Encoding()

    def raw(self, field: int) -> str:
        return self.fields[field - 1].strip() if field <= len(self.fields) else ""

    def states(self, field: int) -> bool:
        """Whether the field has a value or the null that clears one. Bare separators are neither."""
        return NULL in self.raw(field) or bool(self.repetitions(field))

    def repetitions(self, field: int) -> list[Value]:
        signs = self.encoding

        def text(part: str) -> str:
            return "" if part.strip() == NULL else signs.unescape(part).strip()

        try:
            values = [
                Value(
                    tuple(
                        tuple(map(text, each.split(signs.subcomponent)))
                        for each in one.split(signs.component)
                    )
                )
                for one in self.raw(field).split(signs.repetition)
            ]
        except UnicodeError:
            raise self.fault(
                Condition.DATA_TYPE, field, "An escape does not fit the character set."
            ) from None
        return [value for value in values if value]

    def __getitem__(self, field: int) -> Value:
        return next(iter(self.repetitions(field)), Value())

    def prose(self, field: int) -> str:
        """A text field whole, since senders forget to escape "&" and "^". Each repetition is a line."""
        self.repetitions(field)
        lines = self.raw(field).split(self.encoding.repetition)
        return "\n".join(self.encoding.unescape(line) for line in lines if line != NULL).strip()

    def fault(self, condition: Condition, field: int, text: str) -> BadMessage:
        return BadMessage(condition, text, self.name, field, self.sequence)


@dataclass(frozen=True)
class Message:
    segments: tuple[Segment, ...]

    @property
    def header(self) -> Segment:
        return self.segments[0]

    def all(self, name: str) -> list[Segment]:
        return [segment for segment in self.segments if segment.name == name]

    def first(self, name: str) -> Segment:
        """An empty one if there is none."""
        return next(iter(self.all(name)), Segment(name))


def header_of(data: bytes) -> Segment:
    """As much of the header as can be read, to answer even a message that cannot be. Never raises."""
    line = re.split(rb"[\r\n]", data.lstrip(_PADDING), maxsplit=1)[0]
    for read in (parse, lambda each: _split(each.decode("latin-1"), "latin-1")):
        try:
            return read(line).header
        except BadMessage:
            continue
    return Segment("MSH")


def parse(data: bytes) -> Message:
    """Raises BadMessage."""
    if b"M\0S\0H" in data[:16]:
        raise BadMessage(Condition.TABLE_VALUE, "MLLP cannot carry UTF-16. Use UNICODE UTF-8.", "MSH", 18)
    data = data.lstrip(_PADDING).replace(b"\0", b"").rstrip(b"\x1a \t\r\n")
    line = re.split(rb"[\r\n]", data, maxsplit=1)[0]
    codec = _codec(_split(line.decode("latin-1"), "").header)
    try:
        return _split(Encoding(codec=codec).decode(data), codec)
    except UnicodeError:
        raise BadMessage(
            Condition.DATA_TYPE, "It must name the character set that the text is in.", "MSH", 18
        ) from None


def _codec(header: Segment) -> str:
    """A further repetition names the set that ISO 2022 escapes switch to."""
    names = [re.sub(r"[ _-]", "", name.upper()) for name in header.raw(18).split(header.encoding.repetition)]
    codecs = [_CODECS.get(re.sub(r"^(ISO)?8859/?", "8859/", name.replace(NULL, ""))) for name in names]
    if None in codecs:
        raise header.fault(
            Condition.TABLE_VALUE, 18, "This character set is not supported. Use UNICODE UTF-8."
        )
    return codecs[-1] or codecs[0] or ""


def _split(text: str, codec: str) -> Message:
    start = _HEADER.match(text)
    if not start or len({start[1], *start[2]}) != 5 or not start[0].isascii():
        raise BadMessage(
            Condition.SEQUENCE, "The message must begin with MSH and its five separators.", "MSH"
        )
    encoding = Encoding(start[1], *start[2], codec=codec)  # type: ignore[misc]
    begins = rf"[A-Z][A-Z0-9]{{2}}(?:{re.escape(encoding.field)}|$)"
    lines: list[list[str]] = []
    for line in filter(str.strip, re.split(r"[\r\n]", text)):
        if lines and lines[-1][0].startswith("NTE") and encoding.field not in line.lstrip()[3:4]:
            lines[-1].append(line)  # a line break that its sender did not escape
        elif re.match(begins, line.lstrip()):
            lines.append([line.lstrip()])
        else:
            after = lines[-1][0][:3]
            raise BadMessage(
                Condition.SEQUENCE, "It is broken by a line end, or followed by stray text.", after
            )
    counts: Counter[str] = Counter()
    segments = []
    for parts in lines:
        name, *fields = "\n".join(parts).split(encoding.field)
        name = name[:3]
        counts[name] += 1
        segments.append(
            Segment(
                name, (encoding.field, *fields) if name == "MSH" else tuple(fields), counts[name], encoding
            )
        )
    if counts["MSH"] > 1:
        raise BadMessage(Condition.SEQUENCE, "Send each message in a frame of its own.", "MSH", sequence=2)
    return Message(tuple(segments))
