"""Counts, sizes, ages and searches as people read them."""

from datetime import timedelta


def size_in_words(size: int) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size >> 20} MB"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def age_in_words(age: timedelta) -> str:
    minutes = max(0, int(age.total_seconds() // 60))
    if minutes < 60:
        return counted(minutes, "minute") if minutes else "under a minute"
    return counted(minutes // 60, "hour") if minutes < 48 * 60 else counted(minutes // (24 * 60), "day")


def keys_in_words(search: object) -> str:
    """The fields of a query or a search that are filled in, for the audit trail."""
    return ", ".join(f"{key}={value}" for key, value in vars(search).items() if value)
