"""Keeping the store whole: scrub, backup, restore, rebuild, export and retention."""
