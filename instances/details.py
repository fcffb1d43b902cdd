"""What an instance's files say besides the problem itself."""

from attrs import field, frozen

Notes = dict[str, str]
"""Texts by their headings, such as a phone number."""


@frozen(kw_only=True)
class Details:
    """Carried from the user's files to the driver. No plan and no fingerprint depends on it.

    `notes` holds the user's own columns by table, then by a row's name or place. `degrees` holds
    the latitude and longitude of each place, and `sheets` the user's own sheets, as rows of text.
    """

    date: str = ""
    notes: dict[str, dict[str, Notes]] = field(factory=dict)
    degrees: dict[str, tuple[float, ...]] = field(factory=dict)
    sheets: dict[str, tuple[tuple[str, ...], ...]] = field(factory=dict)

    def of(self, table: str, name: str) -> Notes:
        """The notes on one row."""
        return self.notes.get(table, {}).get(name, {})


NO_DETAILS = Details()
