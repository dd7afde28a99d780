"""Reading + exam → DICOM datasets. Pure."""
