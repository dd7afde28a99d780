"""An [instruments.NAME] table."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from drivers.options import Options
from drivers.reading import Eye
from importer.clinic.capture import Kind
from importer.config.values import (
    Address,
    AeTitle,
    CodeSetting,
    Location,
    Name,
    Network,
    Seconds,
    Table,
    in_data_folder,
)
from importer.objects.context import StoreAs
from importer.objects.photo_codes import DEVICE_TYPES


class SerialSettings(Table):
    url: str = Field(min_length=1, description="Device, socket://HOST:PORT or rfc2217://HOST:PORT")
    baud: int = Field(9600, gt=0, description="Speed of the line")
    framing: str = Field("8N1", pattern=r"^[5-8][NEOMS][12]$", description="Data bits, parity, stop bits")
    dtr: bool = Field(True, description="Raise DTR, which some instruments wait for")
    flow: Literal["none", "rtscts", "xonxoff"] = Field("none", description="Flow control")
    silence_seconds: Seconds = Field(2, description="Silence that ends a transmission without framing")

    @field_validator("framing", mode="before")
    @classmethod
    def _upper(cls, value: Any) -> Any:
        return value.upper() if isinstance(value, str) else value


class InstrumentSettings(Table, Options):
    name: str = Field("", description="What technicians call it")
    modality: str = Field(pattern=r"^[A-Z0-9_]{1,16}$", description="DICOM modality, such as OPV, AR or OP")
    station_ae_title: AeTitle | None = Field(None, description="Scheduled Station AE Title of its worklist")

    folder: Location | None = Field(None, description="Folder that the instrument exports to")
    ignore: tuple[str, ...] = Field((), description="File name patterns to leave alone, such as *.log")
    after_import: Literal["keep", "move", "delete"] = Field("keep", description="What becomes of the source")
    settle_seconds: Seconds = Field(1, description="How long a file must be unchanged")
    rescan_seconds: Seconds = Field(5, description="Time between looks at the whole folder")
    printer: Address | None = Field(None, description="Address and port of its raw printer socket")
    lpd_queue: Name | None = Field(None, description="Name of its LPD queue")
    allowed_senders: tuple[Network, ...] = Field((), description="Who may print; empty allows anyone")
    silence_seconds: Seconds = Field(10, description="Silence that ends a print job")
    serial: SerialSettings | None = Field(None, description="Its serial line")
    upload_only: bool = Field(False, description="It has no port; results are uploaded from the browser")

    auto_match: bool = Field(False, description="File a result by itself when it names its patient")
    id_is_counter: bool = Field(False, description="Its patient ID field only holds a running number")
    key_objects: tuple[Kind, ...] = Field(("report", "measurement"), description="Kinds that start ticked")
    protocols: tuple[CodeSetting, ...] = Field((), description="First content of its protocol table")

    store_as: StoreAs = Field("auto", description="What pages and pictures become")
    manufacturer: str = Field("", description="Manufacturer, in place of what its files say")
    model: str = Field("", description="Model name, in place of what its files say")
    serial_number: str = Field("", description="Serial number, in place of what its files say")
    document_title: str = Field("", description="Document Title of its PDFs")
    concept_name: CodeSetting | None = Field(None, description="Concept Name Code of its PDFs")
    laterality: Eye | None = Field(None, description="Eye of results for which nobody states one")
    device_type: str = Field("fundus-camera", description="Kind of camera")
    pixel_spacing_mm: float | None = Field(None, gt=0, description="Size of a pixel on the retina")
    positions: tuple[CodeSetting, ...] = Field((), description="The clinic's own image position codes")
    prescription: bool = Field(False, description="Write a phoropter's final values as a prescription")
    static_perimetry: bool = Field(False, description="Write visual field points as measurements")

    @field_validator("modality", mode="before")
    @classmethod
    def _upper(cls, value: Any) -> Any:
        return value.strip().upper() if isinstance(value, str) else value

    @field_validator("serial", mode="before")
    @classmethod
    def _bare_url(cls, value: Any) -> Any:
        return {"url": value} if isinstance(value, str) else value

    @field_validator("mapping")
    @classmethod
    def _mapping_path(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        return path and in_data_folder(path, info)

    @field_validator("device_type")
    @classmethod
    def _known_device(cls, name: str) -> str:
        if name not in DEVICE_TYPES:
            raise ValueError(f"must be one of {', '.join(DEVICE_TYPES)}")
        return name

    @model_validator(mode="after")
    def _has_a_port(self) -> Self:
        if not (self.folder or self.printer or self.lpd_queue or self.serial or self.upload_only):
            raise ValueError("a port is needed: folder, printer, lpd_queue or serial, or upload_only = true")
        return self

    def options(self) -> Options:
        """The part that the formats read."""
        return Options.model_construct(**{key: getattr(self, key) for key in Options.model_fields})
