"""Why a print job gives no page."""

from drivers.reading import Unreadable


class Lacking(Unreadable):
    """The job draws with something that the built-in interpreters do not have."""

    def __init__(self, feature: str, remedy: str = "") -> None:
        self.feature = feature
        super().__init__(
            f"The print job uses {feature}, which cannot be drawn here. "
            + (remedy or "Set the instrument to a LaserJet, PostScript or Epson (ESC/P) printer.")
        )

    def __reduce__(self) -> tuple[type[Unreadable], tuple[str]]:
        return Unreadable, (str(self),)


def cut_off(where: str) -> Unreadable:
    return Unreadable(f"The print job is cut off {where}. Print the result again.")


def damaged(what: str) -> Unreadable:
    return Unreadable(
        f"The print job is damaged: {what}. Check the cable and the `language` setting, then print again."
    )


def too_large() -> Unreadable:
    return Unreadable(
        "A page of the print job is too large to draw. "
        "Set the instrument to an ordinary paper size and resolution, then print again."
    )
