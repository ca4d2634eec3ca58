"""Trees of seeded random files."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

KIB = 1024
MIB = 1024 * KIB
GIB = 1024 * MIB


def flat(index: int) -> str:
    return f"part-{index:07}"


def nested(index: int) -> str:
    """A hundred files to a folder, and a hundred folders to the one above."""
    return f"{index // 10_000:02}/{index // 100 % 100:02}/{flat(index)}"


@dataclass(frozen=True)
class Dataset:
    name: str
    files: int
    file_bytes: int
    path_of: Callable[[int], str] = flat

    def write(self, root: Path) -> None:
        """The same name always gives the same bytes, which do not compress or repeat."""
        generator = random.Random(self.name)
        folder = None
        for index in range(self.files):
            path = root / self.path_of(index)
            if path.parent != folder:
                folder = path.parent
                folder.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                for offset in range(0, self.file_bytes, MIB):
                    file.write(generator.randbytes(min(MIB, self.file_bytes - offset)))
