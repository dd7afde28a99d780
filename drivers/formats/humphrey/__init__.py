"""Humphrey Field Analyzer reports, as text, as PDF and as bitmaps."""
