"""Reads what is printed on a page: from its text layer, or by recognising a bitmap."""
