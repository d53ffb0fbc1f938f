"""`depends_on`: users' files whose content is a part of a cache key."""

import glob
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pairtomo.campaign.store.cache_keys import file_hash
from pairtomo.support.errors import InputError


@dataclass(frozen=True)
class Dependencies:
    """The user's files that a result depends on, as they were when the run was planned."""

    folder: Path = Path()
    hashes: tuple[tuple[str, str], ...] = ()
    """Each file's path, relative to `folder`, with the hash of its content."""

    @classmethod
    def find(cls, names: Iterable[str], folder: Path) -> Self:
        """Hash each named file, the files in each named folder, and the matches of each pattern."""
        files: list[str] = []
        for name in names:
            pattern = glob.escape(name) if (folder / name).exists() else name
            pattern += "/**" if (folder / name).is_dir() else ""
            matches = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
            found = [
                one for one in matches if (folder / one).is_file() and "__pycache__" not in one
            ]
            if not found:
                raise InputError(f"depends_on: there is no file {name} in {folder.absolute()}")
            files += found
        return cls(folder, tuple((name, file_hash(folder / name)) for name in dict.fromkeys(files)))

    def require_unchanged(self) -> None:
        """Raise an InputError if a file has changed since the run was planned.

        Call it after the work, so that no result is stored under the hash of other content.
        """
        for name, planned in self.hashes:
            if file_hash(self.folder / name) != planned:
                raise InputError(
                    f"{name} has changed since this run started; run the command again"
                )
