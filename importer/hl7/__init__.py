"""The record-system link: orders and patient updates in, status messages out, over HL7 v2."""
