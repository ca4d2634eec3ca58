"""Checks a feed of files: what is flagged on its targets, and what is deleted anywhere."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime

from harness.campaign.checks.results import Result, Results
from harness.campaign.checks.site import OWN_FOLDER, Site, staging
from harness.campaign.errors import BrokenPromiseError, Promise
from harness.campaign.layout import tolerance
from harness.campaign.record import Content, FeedRecord, Files, Instance
from harness.campaign.stores import Listing, Store


class FilesCheck:
    def __init__(
        self,
        record: FeedRecord,
        stores: Mapping[str, Store],
        results: Results,
        has_landed: Callable[[str], bool],
    ) -> None:
        self._record, self._feed, self._results = record, record.feed, results
        self._has_landed = has_landed
        self._sites = {it: Site(self._feed.name, it, stores[it]) for it in self._feed.clusters}
        # By cluster and label: the last flagged listing, and the version that it held.
        self._published: dict[tuple[str, str], tuple[Listing, int]] = {}
        self._rightly_deleted: set[tuple[str, str]] = set()

    def look(self, cluster: str) -> list[str]:
        site, instances = self._sites[cluster], dict(self._record.instances)
        folders, owed = site.survey(), []
        for label, instance in instances.items():
            listing = folders.get(label, {})
            self._check_kept(site, instance, listing)
            if cluster != self._feed.source:
                self._check_flagged(site, label, listing)
            owed += [f"{site.name(label)} {it}" for it in self._owed(site, instance, listing)]
        for folder, listing in folders.items():
            known = self._record.instances.get(folder)
            if not known and folder != OWN_FOLDER:
                owed.append(f"{site.name(folder)} is no instance of the source's")
            # What has been evicted early may stay half done until it has really expired.
            elif not known or not self._is_in_doubt(known, cluster):
                left = [it for it in staging(folder, listing) if not self._is_doubtful(it, cluster)]
                owed += [f"{site.name(folder)} has the staging file {it}" for it in left]
        return owed

    def _check_flagged(self, site: Site, label: str, listing: Listing) -> None:
        before, oldest = self._published.get((site.cluster, label), ({}, 0))
        if listing == before or not (flagged := site.read_flagged(label, listing)):
            return
        found = _contents(flagged.files)
        versions = self._record.instances[label].versions
        # Two versions may be equal, as when a file comes and goes. The earlier rules out least.
        for number in range(oldest, len(versions)):
            if found == versions[number]:
                self._published[site.cluster, label] = (flagged.listing, number)
                return
        differences = "; ".join(
            f"from version {number} in {sorted(_differing(found, versions[number]))}"
            for number in range(oldest, len(versions))
        )
        problem = f"{site.name(label)} is flagged, and differs {differences}"
        raise BrokenPromiseError(Promise.WHOLE, problem)

    def _check_kept(self, site: Site, before: Instance, listing: Listing) -> None:
        key = (site.cluster, before.label)
        if key in self._rightly_deleted or self._expected(site, before) <= set(listing):
            return
        # A listing can miss a file that is being replaced, and the workload may have moved on.
        listing = listing | site.list(before.label)
        after = self._record.instances[before.label]
        missing = (self._expected(site, before) & self._expected(site, after)) - set(listing)
        if not missing:
            return
        if reason := self._reason_to_keep(site.cluster, after):
            problem = f"{site.name(after.label)} has lost {sorted(missing)}, though {reason}"
            raise BrokenPromiseError(Promise.KEPT, problem)
        self._rightly_deleted.add(key)
        self._results[Result("retention", self._feed.name, site.cluster, after.label)] = None

    def _expected(self, site: Site, instance: Instance) -> set[str]:
        """The names that only an eviction may take away."""
        if site.cluster in instance.written:
            return set(instance.written[site.cluster])
        if published := self._published.get((site.cluster, instance.label)):
            first, *later = instance.versions[published[1] :]
            return {name for name in first if all(it.get(name) == first[name] for it in later)}
        return set()

    def _reason_to_keep(self, cluster: str, instance: Instance) -> str | None:
        if cluster in instance.pins:
            return "it is pinned"
        if self._expiry(instance, cluster) - tolerance(cluster) > datetime.now(UTC):
            return "it is inside its limit"
        if cluster != self._feed.source:
            return None
        if not self._feed.targets and not self._has_landed(instance.label):
            return "it has not been exported"
        for target in (self._sites[it] for it in self._feed.targets):
            # Not by its flag, which a swap that was cut off at its very end takes away once more.
            if self._is_wanted(instance, target.cluster):
                files = target.read(instance.label, target.list(instance.label))
                if _contents(files) != instance.versions[-1]:
                    return f"{target.cluster} does not have it as it last was"
        return None

    def _owed(self, site: Site, instance: Instance, listing: Listing) -> Iterator[str]:
        cluster, last = site.cluster, instance.versions[-1]
        if cluster != self._feed.source and self._is_wanted(instance, cluster):
            published = self._published.get((cluster, instance.label))
            if published and published[0] == listing and instance.versions[published[1]] == last:
                result = Result("replication", self._feed.name, cluster, instance.label)
                self._results[result] = sum(it.size for it in last.values())
            elif instance.is_flagged:
                yield "is not copied as it last was"
        elif listing and self._has_expired(instance, cluster) and cluster not in instance.pins:
            is_held = cluster == self._feed.source and (
                not instance.is_flagged
                or any(self._is_in_doubt(instance, it) for it in self._feed.targets)
            )
            if not is_held:
                yield "is not evicted"

    def _expiry(self, instance: Instance, cluster: str) -> datetime:
        return instance.time + self._feed.limit(cluster)

    def _has_expired(self, instance: Instance, cluster: str) -> bool:
        return self._expiry(instance, cluster) < datetime.now(UTC)

    def _is_wanted(self, instance: Instance, target: str) -> bool:
        """Whether it is inside the target's limit by any clock that either side may act on."""
        doubt = max(tolerance(target), tolerance(self._feed.source))
        return self._expiry(instance, target) - doubt > datetime.now(UTC)

    def _is_in_doubt(self, instance: Instance, cluster: str) -> bool:
        is_settled = self._is_wanted(instance, cluster) or self._has_expired(instance, cluster)
        return cluster != self._feed.source and not is_settled

    def _is_doubtful(self, path: str, cluster: str) -> bool:
        instances = list(self._record.instances.values())
        return any(it.label in path and self._is_in_doubt(it, cluster) for it in instances)


def _contents(files: Mapping[str, bytes | None]) -> dict[str, Content | None]:
    return {name: None if data is None else Content.of(data) for name, data in files.items()}


def _differing(found: Mapping[str, object], version: Files) -> set[str]:
    return {name for name in {*found, *version} if found.get(name, ()) != version.get(name)}
