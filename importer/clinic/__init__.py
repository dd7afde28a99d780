"""Patients, worklist items, exams, and the rules that keep a result with its patient. Pure."""
