"""What the steps of one request share: the folder, the errors beside their fields, the commands."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from bilinear.app.cards import Card
from bilinear.app.commands import command_line
from bilinear.app.job import Job, free_name
from bilinear.errors import InputError, printable
from bilinear.files import MemoryFolder
from bilinear.saving import write_results


class Desk:
    def __init__(self, job: Job) -> None:
        self.job, self.names = job, job.file_names()
        files = {name: upload.data for upload, name in self.names.items()}
        self.folder = MemoryFolder(files, [self.names[upload] for upload in job.of("kit")])
        self.errors: dict[str, str] = {}
        """By the name of the field or the step that caused each."""
        self.commands: list[str] = []
        self.downloads: dict[str, str] = {}
        """By the name of a file, what it holds."""

    @contextmanager
    def errors_at(self, place: str) -> Iterator[None]:
        """Bad input ends the block, and is shown there."""
        try:
            yield
        except InputError as error:
            self.errors[place] = printable(str(error))

    def output(self, name: str, label: str = "") -> str:
        """A name that no upload has. With a label, it can be downloaded."""
        name = free_name(name, [*self.folder.files, *self.downloads])
        if label:
            self.downloads[name] = label
        return name

    def typed_file(self, name: str, label: str, text: str) -> str:
        self.folder.files[name := self.output(name, label)] = text.encode()
        return name

    def alike(self, cards: Sequence[Card]) -> tuple[list[str], Mapping[str, str]]:
        """The files, and the options that read them all.

        A command has one set of options, so files that differ in theirs are rewritten first.
        """
        if all(card.hints == cards[0].hints for card in cards):
            return [card.file for card in cards], cards[0].hints
        return [self._rewritten(card) if card.hints else card.file for card in cards], {}

    def _rewritten(self, card: Card) -> str:
        assert card.readings is not None
        name = self.output(card.file.rsplit(".", 1)[0] + "-read.csv")
        write_results(card.readings, name)
        self.commands.append(command_line("read", [card.file], {**card.hints, "o": name}))
        return name
