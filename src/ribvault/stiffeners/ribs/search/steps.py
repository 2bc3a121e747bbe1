"""A part of the search is a generator. It yields a batch of trials, and is sent their results."""

from collections.abc import Generator, Iterable
from typing import Any, TypeVar

from ribvault.stiffeners.ribs.search.descent import Trial
from ribvault.stiffeners.ribs.search.state import Candidate

Value = TypeVar("Value")
Steps = Generator[list[Trial], list[Candidate], Value]


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.merit)


def side_by_side(*parts: Steps[Any]) -> Steps[list[Any]]:
    """Joins the batches of independent parts into wider ones, and returns what each part returns."""
    values: list[Any] = [None] * len(parts)
    replies: dict[int, Any] = dict.fromkeys(range(len(parts)))
    while True:
        batches = {}
        for index, reply in replies.items():
            try:
                batches[index] = parts[index].send(reply)
            except StopIteration as end:
                values[index] = end.value
        if not batches:
            return values
        results = iter((yield [trial for batch in batches.values() for trial in batch]))
        replies = {index: [next(results) for _ in batch] for index, batch in batches.items()}
