"""Remarks on a result, as data."""

from .._base.printing import renderer


class Note:
    """A code and its fields. Logic tests the code; `_render/notes.py` has the words for it."""

    def __init__(self, code: str, **fields: object) -> None:
        self.code, self.fields = code, fields

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Note) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.code)

    def __repr__(self) -> str:
        return f"Note({self.code!r}, **{self.fields!r})"

    def __str__(self) -> str:
        return str(renderer().sentence(self))


class Caution(Note):
    """A note that is shown among the warnings."""
