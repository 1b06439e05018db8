"""One version of a database at a source: its published checksums, its list of records and its files."""

import re

from ecglens.core.errors import EcglensError
from ecglens.core.params import check_name
from ecglens.core.text import decode
from ecglens.datasets.download import Downloader, NotFoundError, Validator

_MAX_FOLDER_DEPTH = 8  # of nested RECORDS files, so that a server that answers every path cannot cause an endless walk


def check_relative_path(path: str) -> str:
    """Refuse a path that could lead outside the database's folder."""
    return "/".join(check_name(part) for part in path.split("/"))


class RemoteDatabase:
    """Reads a database's files, and verifies them against its `SHA256SUMS.txt` if it has one.

    With `is_immutable`, files are cached even without checksums, because the source never changes them.
    """

    def __init__(self, source: Downloader, database: str, version: str, *, is_immutable: bool):
        self.source = source
        self.base = f"{database}/{version}"
        self.shown = f"{source.shown}/{self.base}"
        self.is_immutable = is_immutable
        try:
            text = source.read(f"{self.base}/SHA256SUMS.txt").decode(errors="replace")
        except NotFoundError:
            text = ""
        # These names are only looked up. They never become paths.
        entries = re.findall(r"(?m)^([0-9a-fA-F]{64})\s+\*?(.+)$", text)
        self.checksums = {name.strip().removeprefix("./"): digest.lower() for digest, name in entries}

    def read(self, name: str, validator: Validator | None = None) -> bytes:
        """Return a whole file. `validator` takes the place of the checksum if the database publishes none."""
        path = f"{self.base}/{name}"
        if name in self.checksums:
            return self.source.read_verified(path, self.checksums[name])
        if self.checksums:
            raise EcglensError(f"{self.shown}/SHA256SUMS.txt has no checksum for {name}, so the source lacks that file")
        if self.is_immutable:
            return self.source.read_cached(path, validator=validator)
        return self.source.read(path, validator=validator)

    def read_start(self, name: str, n_bytes: int, validator: Validator) -> bytes:
        """Return the first `n_bytes` of a file, which no published checksum can cover."""
        return self.source.read_cached(f"{self.base}/{name}", n_bytes, validator)

    def read_index(self, folder: str = "") -> str:
        """Return the text of a `RECORDS` file. It is never cached without a checksum, since a mirror may grow."""
        name = f"{folder}RECORDS"
        return decode(self.read(name) if name in self.checksums else self.source.read(f"{self.base}/{name}"))

    def list_records(self, folder: str = "") -> list[str]:
        """Return the records in `RECORDS`. An entry that ends in "/" is a folder with a `RECORDS` file of its own."""
        if folder.count("/") > _MAX_FOLDER_DEPTH:
            raise EcglensError(f"{self.shown}/{folder}RECORDS is nested too deeply")
        records = []
        for entry in self.read_index(folder).split():
            try:
                path = folder + check_relative_path(entry.removeprefix("./").removesuffix("/"))
            except ValueError as error:
                raise EcglensError(f"{self.shown}/{folder}RECORDS: {error}") from None
            if entry.endswith("/"):
                records += self.list_records(f"{path}/")
            else:
                records.append(path)
        return records
