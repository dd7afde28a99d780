"""The instrument side: ports deliver bytes, formats turn them into readings."""
