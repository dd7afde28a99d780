"""Independent judges of what the product writes: dciodvfy and PDFBox Preflight."""

import subprocess
import tempfile
from pathlib import Path

from pydicom import Dataset

from tests.peers.programs import missing, require

JARS = ("preflight", "pdfbox2", "fontbox2", "xmpbox", "commons-logging", "javax.activation", "jaxb-api")


def dciodvfy(dataset_or_path):
    """Every line that dciodvfy prints about a dataset, a Part 10 file's bytes, or a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "object.dcm"
        if isinstance(dataset_or_path, Dataset):
            dataset_or_path.save_as(path, enforce_file_format=True)
        elif isinstance(dataset_or_path, bytes):
            path.write_bytes(dataset_or_path)
        else:
            path = dataset_or_path
        done = subprocess.run([require("dciodvfy"), path], capture_output=True, timeout=120, check=False)
    assert done.returncode in (0, 1), f"dciodvfy ended with {done.returncode}"
    return (done.stdout + done.stderr).decode(errors="replace").splitlines()


def assert_valid_dicom(dataset_or_path):
    lines = dciodvfy(dataset_or_path)
    errors = [line for line in lines if line.startswith(("Error", "Abort")) or " - Error - " in line]
    assert not errors, "\n".join(errors)
    assert any(line.isalnum() for line in lines), f"dciodvfy named no IOD: {lines}"


def assert_pdfa(pdf_bytes):
    """PDF/A-1b. Preflight does not check the structure that level A adds."""
    jars = [Path("/usr/share/java") / f"{name}.jar" for name in JARS]
    if not all(jar.exists() for jar in jars):
        missing("PDFBox Preflight")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "document.pdf"
        path.write_bytes(pdf_bytes)
        java = [require("java"), "-XX:TieredStopAtLevel=1", "-Djava.awt.headless=true"]
        command = [*java, "-cp", ":".join(map(str, jars)), "org.apache.pdfbox.preflight.Validator_A1b", path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert "is a valid PDF/A-1b file" in done.stdout, done.stdout + done.stderr
