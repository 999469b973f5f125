"""Results of slow steps, kept on disk."""

import hashlib
import os
import pickle
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self


@dataclass(frozen=True)
class Store:
    """The entries of one data set."""

    folder: Path
    refit: bool = False  # whether to pass over what is there

    @classmethod
    def of(cls, cache: Path, suite: str, name: str, file: Path, refit: bool) -> Self:
        # Another folder may hold other rows under the same name.
        digest = hashlib.sha256(file.read_bytes()).hexdigest()[:8]
        return cls(cache / suite / f"{name}-{digest}", refit)

    def keep(self, key: str, make: Callable[[], Any]) -> Any:
        """Return an entry, which is made only if it is not there."""
        path = self.folder / (re.sub(r"\W+", "-", key) + ".pickle.z")
        if path.exists() and not self.refit:
            return pickle.loads(zlib.decompress(path.read_bytes()))
        value = make()
        self.folder.mkdir(parents=True, exist_ok=True)
        write_whole(path, zlib.compress(pickle.dumps(value), 1))
        return value


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that an interrupted run leaves no part of one."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    draft.write_bytes(content)
    draft.replace(path)
