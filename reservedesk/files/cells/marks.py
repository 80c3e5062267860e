"""The decimal marks of all of a page's columns of numbers."""

from reservedesk.files.layouts.layout import Layout
from reservedesk.files.notes import Notes
from reservedesk.files.numbers.decimal_mark import choose_mark
from reservedesk.files.numbers.notation import COMMA, POINT
from reservedesk.files.numbers.parsing import NumberColumn
from tariff.errors import quoted


class DecimalMarks:
    """A page's columns of numbers, and the decimal mark that each is being read with."""

    def __init__(self, layout: Layout, hint: str | None) -> None:
        sources = {source.index: source for output in layout.outputs for source in output.numbers.values()}
        self.readers = {index: NumberColumn(own.heading, own.measure, own.scale) for index, own in sources.items()}
        self.current: dict[int, str | None] = dict.fromkeys(sources, layout.decimal_mark or POINT)
        self._stated, self._separator, self._hint = layout.decimal_mark, layout.header.separator, hint

    @property
    def proved(self) -> set[str]:
        return {mark for reader in self.readers.values() for mark in reader.evidence.marks}

    def _chosen(self) -> dict[int, tuple[str | None, bool]]:
        if self._stated:
            return dict.fromkeys(self.readers, (self._stated, False))
        found = {index: reader.evidence for index, reader in self.readers.items()}
        return {index: choose_mark(own, found.values(), self._separator, self._hint) for index, own in found.items()}

    def revise(self) -> bool:
        """Choose again from all that has been seen, and say whether that changed anything."""
        before, self.current = self.current, {index: mark for index, (mark, _) in self._chosen().items()}
        return before != self.current

    def report(self, notes: Notes) -> None:
        for index, (mark, is_guess) in self._chosen().items():
            notes.lacks_decimal_mark |= self._hint is None and (is_guess or mark is None)
            if is_guess and mark:
                reader = self.readers[index]
                example = next(iter(reader.evidence.ambiguous.values()))
                meaning = "a decimal mark" if mark in example else "a thousands separator"
                guess = f"{quoted(example)} under {quoted(reader.heading)} has {meaning}; no other number says"
                notes.assume(guess, warn=True)
        if len(self.proved) > 1:
            notes.assume("numbers have both decimal marks, and each is read as it is written")
        elif COMMA in (*self.proved, *self.current.values()):
            notes.assume("the decimal mark is a comma")
