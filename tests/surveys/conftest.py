from itertools import count

import pytest

from surveys.store import Store


class Surveyor:
    """Imports into one store, as a user would."""

    def __init__(self, cli, write, folder):
        self.cli, self.folder, self._write, self._numbers = cli, folder, write, count(1)

    def file(self, content, name=None):
        return self._write(content, name or f"log-{next(self._numbers)}")

    def add(self, content, *options, name=None):
        return self.cli.json("survey", "add", self.folder, self.file(content, name), *options)

    def refusal(self, content, *options):
        return self.cli.refusal("survey", "add", self.folder, self.file(content), *options)

    def shown(self):
        return self.cli.json("survey", "show", self.folder)

    def trips(self):
        return Store(self.folder).trips()


@pytest.fixture
def surveyor(cli, write, tmp_path):
    return Surveyor(cli, write, tmp_path / "store")
