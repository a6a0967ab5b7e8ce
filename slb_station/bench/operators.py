"""Who says which cell is in which channel: a list, a host's callback, a person, or nobody."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from slb_station.errors import InputError
from slb_station.lot.cell import id_key

NUMBER = "+"
"""In place of an ID: give the cell the next free number."""
NO_CELL = "-"
"""In place of an ID: there is no cell for this channel."""
MAX_ID_LENGTH = 200


@dataclass(frozen=True, slots=True)
class Vacancy:
    """A channel that is ready for a cell."""

    channel: str
    unfinished: str | None = None
    """The cell whose test was interrupted here. Name it to carry on with it."""


class Answer(Enum):
    """What an operator says in place of a cell's ID."""

    NOT_YET = auto()
    NO_MORE = auto()


class Operator(ABC):
    """Answers every channel's thread."""

    vouches = False
    """Naming a cell means that it is in place, so no change of cell has to be seen."""
    repeats = False
    """After an interruption it names the same cells again, finished ones too."""
    present = False
    """Someone is there to put the cell in after naming it."""

    def begin(self, channels: Sequence[str], guessed: bool) -> None:  # noqa: B027
        """Learn the channels' names, in order. `guessed`: some dead ones may be missing."""

    @abstractmethod
    def answer(self, vacancy: Vacancy) -> str | Answer:
        """Return an ID or `NUMBER`. A channel asks again soon after `NOT_YET`."""

    def retire(self, channel: str) -> list[str]:
        """Learn that a channel takes no more cells, and give back those meant for it."""
        return []


def clean_id(text: object) -> str:
    """Return an ID without the spaces and control characters that scanners put around it."""
    if not isinstance(text, str):
        raise InputError(f"{text!r} is no cell ID. Give it as text.")
    cleaned = "".join(char for char in text if char.isprintable()).strip()
    if not id_key(cleaned) or len(cleaned) > MAX_ID_LENGTH:
        raise InputError(f"{text[:40]!r} is no cell ID. Give 1 to {MAX_ID_LENGTH} characters.")
    return cleaned


class Numbering(Operator):
    """Nobody is there: whatever cell each channel holds is numbered and tested, once."""

    repeats = True

    def __init__(self) -> None:
        self._asked: set[str] = set()

    def answer(self, vacancy: Vacancy) -> str | Answer:
        if vacancy.channel in self._asked:
            return Answer.NO_MORE
        self._asked.add(vacancy.channel)
        return NUMBER


class Callback(Operator):
    """A host's function, which returns an ID once that cell is in place, or None for no more."""

    vouches = True

    def __init__(self, next_cell: Callable[[Vacancy], str | None]) -> None:
        self._next_cell = next_cell

    def answer(self, vacancy: Vacancy) -> str | Answer:
        cell_id = self._next_cell(vacancy)
        return Answer.NO_MORE if cell_id in (None, NO_CELL) else clean_id(cell_id)


class IdList(Operator):
    """IDs dealt to the channels in turn, or to a named one as `CHANNEL=ID`.

    The turn never depends on which channel is free, empty or dead, so no ID can slip to another
    cell. More IDs may be added from any thread until `close`.
    """

    repeats = True

    def __init__(self, cell_ids: Iterable[str] = (), *, closed: bool = True) -> None:
        self._lock = threading.Lock()
        self._undealt = deque(map(clean_id, cell_ids))
        self._closed = closed
        self._hands: dict[str, deque[str]] = {}
        self._turn = 0

    def add(self, cell_id: str) -> None:
        self._undealt.append(clean_id(cell_id))

    def close(self) -> None:
        self._closed = True

    def begin(self, channels: Sequence[str], guessed: bool) -> None:
        self._hands = {channel: deque() for channel in channels}
        for text in self._undealt:
            name, named, _ = text.partition("=")
            instruments = {channel.partition("/")[0] for channel in channels}
            if named and name not in channels and name.partition("/")[0] in instruments:
                raise InputError(f"{text}: the channels are {', '.join(channels)}.")
        self._deal()
        if guessed and self._turn > len(channels) > 1:
            raise InputError(
                "An instrument is not answering, so it is unclear which ID belongs to which "
                "channel. Give each as CHANNEL=ID, or give that instrument its use_channels."
            )

    def _deal(self) -> None:
        with self._lock:
            while self._undealt:
                cell_id = self._undealt.popleft()
                channel, _, rest = cell_id.partition("=")
                if channel in self._hands and id_key(rest):
                    cell_id = rest.strip()
                else:
                    channel = list(self._hands)[self._turn % len(self._hands)]
                    self._turn += 1
                if cell_id != NO_CELL:
                    self._hands[channel].append(cell_id)

    def answer(self, vacancy: Vacancy) -> str | Answer:
        closed = self._closed
        self._deal()
        if hand := self._hands[vacancy.channel]:
            return hand.popleft()
        return Answer.NO_MORE if closed else Answer.NOT_YET

    def retire(self, channel: str) -> list[str]:
        self._deal()
        hand = self._hands[channel]
        return [hand.popleft() for _ in range(len(hand))]


class Dialogue(Operator):
    """A person, who is asked about one free channel at a time and answers with a line."""

    present = True

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._order: list[str] = []
        self._waiting: dict[str, Vacancy] = {}
        self._asked: Vacancy | None = None
        self._answers: dict[str, str | Answer] = {}
        self._lines: deque[str] = deque()
        self._closed = False

    def begin(self, channels: Sequence[str], guessed: bool) -> None:
        self._order = list(channels)

    def question(self) -> Vacancy | None:
        """Return the channel to ask about. It stays the same until it is answered."""
        with self._lock:
            if self._asked is None and self._waiting and not self._closed:
                self._asked = self._waiting[min(self._waiting, key=self._order.index)]
            return self._asked

    def hear(self, line: str) -> bool:
        """Take a typed line as the answer to the open question. False if there is none."""
        text = clean_id(line) if id_key(line) else ""
        with self._lock:
            if self._asked is None:
                # With one channel there is no doubt which is meant, so scanning may run ahead.
                if text and len(self._order) <= 1:
                    self._lines.append(text)
                    return True
                return not text
            text = text or self._asked.unfinished or NO_CELL
            self._answers[self._asked.channel] = Answer.NO_MORE if text == NO_CELL else text
            del self._waiting[self._asked.channel]
            self._asked = None
            return True

    def close(self) -> None:
        """Ask no more. Tests under way go on to their end."""
        with self._lock:
            self._closed, self._asked = True, None

    def answer(self, vacancy: Vacancy) -> str | Answer:
        with self._lock:
            if vacancy.channel in self._answers:
                return self._answers.pop(vacancy.channel)
            if self._lines and len(self._order) == 1:
                self._waiting.clear()
                self._asked, text = None, self._lines.popleft()
                return Answer.NO_MORE if text == NO_CELL else text
            if self._closed:
                return Answer.NO_MORE
            self._waiting[vacancy.channel] = vacancy
            return Answer.NOT_YET

    def retire(self, channel: str) -> list[str]:
        with self._lock:
            if self._asked and self._asked.channel == channel and len(self._order) > 1:
                # A cell that is being scanned for this channel must not land in the next one.
                return []
            self._waiting.pop(channel, None)
            answer = self._answers.pop(channel, None)
            return [answer] if isinstance(answer, str) else []
