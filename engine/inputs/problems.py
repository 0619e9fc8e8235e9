"""Errors and warnings that name a file, a line and a cure."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple, Self

MOST_ERRORS_SHOWN = 50


class Place(NamedTuple):
    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"


class Problem(NamedTuple):
    """What is wrong and how to cure it, in one or two sentences."""

    message: str
    place: Place | None = None

    def __str__(self) -> str:
        return self.message if self.place is None else f"{self.place}: {self.message}"


class KinsembleError(Exception):
    """A failure that the user can cure. The command line shows it without a traceback."""


class SimulationError(KinsembleError):
    """A replicate could not be finished."""


class InputError(KinsembleError):
    """The input cannot be used. `problems` lists everything found wrong with it."""

    def __init__(self, message: str, place: Place | None = None) -> None:
        super().__init__(message)
        self.problems = [Problem(message, place)]

    @classmethod
    def listing(cls, problems: Iterable[Problem]) -> Self:
        error = cls("")
        error.problems = list(problems)
        return error

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:MOST_ERRORS_SHOWN]]
        if len(self.problems) > len(lines):
            lines.append(f"... and {len(self.problems) - len(lines)} more.")
        return "\n".join(lines)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).listing, (self.problems,)


class Findings:
    """Gathers problems, so that one reading reports them all, each once."""

    def __init__(self) -> None:
        self._errors: dict[Problem, None] = {}
        self._warnings: dict[Hashable, Problem | None] = {}

    @property
    def warnings(self) -> list[Problem]:
        return list(dict.fromkeys(filter(None, self._warnings.values())))

    @property
    def error_count(self) -> int:
        return len(self._errors)

    def error(self, message: str, place: Place | None = None) -> None:
        self._errors[Problem(message, place)] = None

    def warn(self, message: str, place: Place | None = None, *, topic: Hashable = None) -> None:
        """Keep only the first warning on a topic, which by default is the message itself."""
        self._warnings.setdefault(topic or message, Problem(message, place))

    def dismiss(self, topic: Hashable) -> None:
        """Drop any warning on the topic, earlier or later."""
        self._warnings[topic] = None

    @contextmanager
    def catching(self, place: Place | None = None) -> Iterator[None]:
        """Record an `InputError` and carry on. Problems without a place get this one."""
        try:
            yield
        except InputError as error:
            self.record(error, place)

    def record(self, error: InputError, place: Place | None = None) -> None:
        for problem in error.problems:
            self.error(problem.message, problem.place or place)

    def raise_errors(self) -> None:
        if self._errors:
            raise InputError.listing(self._errors)


def suggest(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A sentence naming the choice that was probably meant, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), by_lower, n=1, cutoff=0.65):
        return f"Did you mean '{by_lower[close[0]]}'?"
    return otherwise or f"Use one of: {', '.join(by_lower.values())}."
