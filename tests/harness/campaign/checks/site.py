"""One feed's folder on one cluster, read so that no race of our own looks like a fault."""

from collections import defaultdict
from dataclasses import dataclass

from harness.campaign.layout import FLAG
from harness.campaign.stores import Listing, Store

OWN_FOLDER = ".tiercel"
# What may stay in it when all work is done.
RECORDS = ("receipts/", "holds/", "imports/", "exports/", "exported/")


@dataclass(frozen=True)
class Flagged:
    """What a reader got from an instance while one and the same flag stood."""

    listing: Listing
    # None for a file that was listed and could not be found.
    files: dict[str, bytes | None]


@dataclass(frozen=True)
class Site:
    feed: str
    cluster: str
    store: Store

    def name(self, label: str) -> str:
        return f"{self.feed}/{label} on {self.cluster}"

    def survey(self) -> dict[str, Listing]:
        """By the name of the folder below the feed's base."""
        folders: defaultdict[str, Listing] = defaultdict(dict)
        for path, version in self.store.list(self.feed).items():
            folder, _, name = path.partition("/")
            folders[folder][name] = version
        return dict(folders)

    def list(self, label: str) -> Listing:
        return self.store.list(f"{self.feed}/{label}")

    def read(self, label: str, listing: Listing) -> dict[str, bytes | None]:
        """Files only: an object store's marker of a directory is none."""
        names = [name for name in listing if not is_hidden(name) and not name.endswith("/")]
        return {name: self.store.read(f"{self.feed}/{label}/{name}") for name in names}

    def read_flagged(self, label: str, earlier: Listing) -> Flagged | None:
        """None unless the flag of an earlier listing is still there after the reading."""
        if FLAG not in earlier:
            return None
        listing = self.list(label)
        files = self.read(label, listing)
        return Flagged(listing, files) if self.list(label).get(FLAG) == earlier[FLAG] else None


def is_hidden(path: str) -> bool:
    """Whether readers of the data pass it over."""
    return any(name.startswith((".", "_")) for name in path.split("/"))


def staging(folder: str, listing: Listing) -> list[str]:
    """The files in a folder below a feed's base that are neither data nor lasting records."""
    if folder == OWN_FOLDER:
        return [it for it in listing if not it.startswith(RECORDS) or "/." in it]
    return [it for it in listing if it != FLAG and is_hidden(f"{folder}/{it}")]
