"""The four stores, read and written directly: with no code of tiercel's, and past the proxy."""

import base64
import hashlib
import hmac
import json
import os
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from email.utils import formatdate
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit
from xml.etree import ElementTree

from harness.campaign.errors import UnreachableError
from harness.campaign.servers import BUCKET, MINIO, Server
from harness.servers import azurite, hdfs
from harness.servers.group import LOOPBACK
from harness.servers.minio import REGION

# Each file's relative path, and a version that changes whenever the file is written.
Listing = dict[str, str]
# Where a file is written before it is moved into a feed.
SCRATCH = "scratch"


class Store(ABC):
    @abstractmethod
    def list(self, folder: str) -> Listing:
        """All files below a folder; none if it is missing."""

    @abstractmethod
    def read(self, path: str) -> bytes | None:
        """None if there is no such file."""

    @abstractmethod
    def write(self, path: str, data: bytes) -> None:
        """Creates or replaces a file in one step."""

    @abstractmethod
    def remove(self, path: str) -> None: ...


class Disk(Store):
    def __init__(self, root: Path) -> None:
        self.root = root

    def list(self, folder: str) -> Listing:
        found = {}
        for parent, _, names in os.walk(self.root / folder):
            for file in (Path(parent, name) for name in names):
                with suppress(FileNotFoundError):
                    status = file.stat()
                    name = str(file).removeprefix(f"{self.root / folder}/")
                    found[name] = f"{status.st_ino} {status.st_ctime_ns} {status.st_size}"
        return found

    def read(self, path: str) -> bytes | None:
        try:
            return (self.root / path).read_bytes()
        except FileNotFoundError:
            return None

    def write(self, path: str, data: bytes) -> None:
        staged = self.root / SCRATCH / uuid.uuid4().hex
        try:
            staged.parent.mkdir(parents=True, exist_ok=True)
            staged.write_bytes(data)
            (self.root / path).parent.mkdir(parents=True, exist_ok=True)
            staged.replace(self.root / path)
        except OSError as error:
            staged.unlink(missing_ok=True)
            raise UnreachableError(str(error)) from error

    def remove(self, path: str) -> None:
        (self.root / path).unlink(missing_ok=True)


class Remote(Store):
    def __init__(self, server: Server) -> None:
        self.server = server

    @contextmanager
    def _connected(self, port: int) -> Iterator[HTTPConnection]:
        try:
            with self.server.steady(), closing(HTTPConnection(LOOPBACK, port, 60)) as connection:
                yield connection
        except (OSError, HTTPException) as error:
            raise UnreachableError(f"{self.server.service.folder.name}: {error!r}") from error

    def _send(
        self, port: int, method: str, target: str, body: bytes, headers: Mapping[str, str]
    ) -> bytes | None:
        """None for a file that is not there."""
        with self._connected(port) as connection:
            connection.request(method, target, body or None, dict(headers))
            reply = connection.getresponse()
            data = reply.read()
        if reply.status == 404 and method != "PUT":
            return None
        if reply.status >= 300:
            raise UnreachableError(f"{method} {target}: {reply.status} {data[:300]!r}")
        return data


class ObjectStore(Remote):
    @abstractmethod
    def _call(
        self, method: str, key: str, query: Mapping[str, str], body: bytes = b""
    ) -> bytes | None: ...

    def _page(self, query: Mapping[str, str]) -> ElementTree.Element:
        page = self._call("GET", "", query)
        if page is None:
            raise UnreachableError(f"{self.server.service.folder.name} has no bucket")
        return ElementTree.fromstring(page)

    def read(self, path: str) -> bytes | None:
        return self._call("GET", path, {})

    def write(self, path: str, data: bytes) -> None:
        self._call("PUT", path, {}, data)

    def remove(self, path: str) -> None:
        self._call("DELETE", path, {})


class S3(ObjectStore):
    def list(self, folder: str) -> Listing:
        found, query = {}, {"list-type": "2", "prefix": f"{folder}/"}
        while True:
            page = self._page(query)
            for each in page.iterfind("{*}Contents"):
                name = each.findtext("{*}Key", "").removeprefix(f"{folder}/")
                found[name] = f"{each.findtext('{*}ETag')} {each.findtext('{*}LastModified')}"
            if not (token := page.findtext("{*}NextContinuationToken")):
                return found
            query["continuation-token"] = token

    def uploads_with_parts(self) -> set[str]:
        """From MinIO's folder, since its API forgets them in a restart."""
        uploads = self.server.service.folder / "data/.minio.sys/multipart"
        try:
            return {part.parents[1].name for part in uploads.glob("*/*/*/part.*")}
        except OSError as error:
            raise UnreachableError(str(error)) from error

    def _call(
        self, method: str, key: str, query: Mapping[str, str], body: bytes = b""
    ) -> bytes | None:
        path, parameters = quote(f"/{BUCKET}/{key}"), urlencode(sorted(query.items()))
        now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        headers = {
            "host": f"{LOOPBACK}:{self.server.port}",
            "x-amz-content-sha256": "UNSIGNED-PAYLOAD",
            "x-amz-date": now,
        }
        names, scope = ";".join(headers), f"{now[:8]}/{REGION}/s3/aws4_request"
        lines = [method, path, parameters, *map(":".join, headers.items()), "", names]
        request = hashlib.sha256("\n".join([*lines, "UNSIGNED-PAYLOAD"]).encode()).hexdigest()
        signature = f"AWS4{MINIO.secret}".encode()
        for part in (*scope.split("/"), f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{request}"):
            signature = hmac.digest(signature, part.encode(), "sha256")
        headers["authorization"] = (
            f"AWS4-HMAC-SHA256 Credential={MINIO.key}/{scope},"
            f"SignedHeaders={names},Signature={signature.hex()}"
        )
        return self._send(self.server.port, method, f"{path}?{parameters}", body, headers)


class Azure(ObjectStore):
    def list(self, folder: str) -> Listing:
        found, query = {}, {"restype": "container", "comp": "list", "prefix": f"{folder}/"}
        while True:
            page = self._page(query | {"include": "metadata"})
            for each in page.iterfind("Blobs/Blob"):
                name = each.findtext("Name", "").removeprefix(f"{folder}/")
                name += "/" if each.findtext("Metadata/hdi_isfolder") == "true" else ""
                found[name] = each.findtext("Properties/Etag", "")
            if not (marker := page.findtext("NextMarker")):
                return found
            query["marker"] = marker

    def _call(
        self, method: str, key: str, query: Mapping[str, str], body: bytes = b""
    ) -> bytes | None:
        path = quote(f"/{azurite.ACCOUNT}/{BUCKET}/{key}".rstrip("/"))
        headers = {
            "x-ms-blob-type": "BlockBlob",
            "x-ms-date": formatdate(usegmt=True),
            "x-ms-version": "2021-08-06",
        }
        lines = [method, "", "", str(len(body) or ""), *[""] * 8, *map(":".join, headers.items())]
        lines += [f"/{azurite.ACCOUNT}{path}", *map(":".join, sorted(query.items()))]
        signature = hmac.digest(base64.b64decode(azurite.KEY), "\n".join(lines).encode(), "sha256")
        headers["authorization"] = (
            f"SharedKey {azurite.ACCOUNT}:{base64.b64encode(signature).decode()}"
        )
        return self._send(self.server.port, method, f"{path}?{urlencode(query)}", body, headers)


class Hdfs(Remote):
    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._port = int(server.service.variables["http"].rpartition(":")[2])
        # Folders that hold only files and have been still for a while, by their own version.
        self._leaves: dict[tuple[int, int], Listing] = {}

    def list(self, folder: str) -> Listing:
        found: Listing = {}
        reply = self._ask("GET", folder, "LISTSTATUS")
        for each in json.loads(reply)["FileStatuses"]["FileStatus"] if reply else []:
            name, version = each["pathSuffix"], (each["fileId"], each["modificationTime"])
            if each["type"] == "FILE":
                found[name] = f"{version} {each['length']}"
            elif each["childrenNum"]:
                is_still = each["modificationTime"] < 1000 * (time.time() - 5)
                below = self._leaves.get(version) or self.list(f"{folder}/{name}")
                files = sum("/" not in it for it in below)
                if is_still and files == each["childrenNum"]:
                    self._leaves[version] = below
                found |= {f"{name}/{path}": it for path, it in below.items()}
        return found

    def read(self, path: str) -> bytes | None:
        return self._transfer("GET", path, "OPEN", b"")

    def write(self, path: str, data: bytes) -> None:
        staged = f"{SCRATCH}/{uuid.uuid4().hex}"
        self._transfer("PUT", staged, "CREATE", data)
        self._ask("PUT", path.rpartition("/")[0], "MKDIRS")
        self._ask("PUT", staged, f"RENAME&renameoptions=OVERWRITE&destination=/{quote(path)}")

    def remove(self, path: str) -> None:
        self._ask("DELETE", path, "DELETE")

    def _ask(self, method: str, path: str, operation: str) -> bytes | None:
        target = f"/webhdfs/v1/{quote(path)}?op={operation}&user.name={hdfs.SUPERUSER}"
        return self._send(self._port, method, target, b"", {})

    def _transfer(self, method: str, path: str, operation: str, body: bytes) -> bytes | None:
        redirect = self._ask(method, path, f"{operation}&noredirect=true")
        if redirect is None:
            return None
        url = urlsplit(json.loads(redirect)["Location"])
        return self._send(url.port or 0, method, f"{url.path}?{url.query}", body, {})
