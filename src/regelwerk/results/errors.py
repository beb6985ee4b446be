"""The error for input that cannot be used."""

from collections.abc import Iterator
from contextlib import contextmanager

from regelwerk.language import joined, say


class InputError(ValueError):
    """Unusable input. Its text names the file, row and column, where known, and the cause."""

    def __init__(
        self,
        cause: str,
        file: str | None = None,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        super().__init__(cause, file, row, column)
        self.cause, self.file, self.row, self.column = cause, file, row, column

    def __str__(self) -> str:
        place = [
            self.file,
            None if self.row is None else say("row {row}", row=str(self.row)),
            None if self.column is None else say("column {column}", column=self.column),
        ]
        known = joined(part for part in place if part)
        return joined([known, self.cause], ": ") if known else self.cause


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Around the import of an optional dependency."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            say(
                "this needs the extra {extra!r}, since {name} is missing. In regelwerk's "
                'folder, run: pip install ".[{extra}]"',
                extra=extra,
                name=error.name,
            )
        ) from None
