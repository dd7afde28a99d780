"""An IHE Eye Care Acquisition Modality Importer."""

__version__ = "1.0.0"

# Made once from a UUID (PS3.5 B.2); it names this product in files and associations.
IMPLEMENTATION_CLASS_UID = "2.25.235611703121582008105535672418381283324"
IMPLEMENTATION_VERSION_NAME = f"EYECARE_{__version__}"
