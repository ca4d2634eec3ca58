"""A small file system that only this process and its children see, and that can be filled."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from harness.command import HarnessError

SIZE = "768m"
CLONE_NEWNS, CLONE_NEWUSER = 0x20000, 0x10000000
MS_REC, MS_PRIVATE, MNT_DETACH = 0x4000, 0x40000, 2

_libc = ctypes.CDLL(None, use_errno=True)


def enter_namespace() -> None:
    """Makes our mounts private. It must come before the first thread is started."""
    user, group = os.geteuid(), os.getegid()
    _check(_libc.unshare(CLONE_NEWNS | (CLONE_NEWUSER if user else 0)))
    if user:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
        Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    _check(_libc.mount(None, b"/", None, ctypes.c_ulong(MS_REC | MS_PRIVATE), None))
    # libfaketime leaves two files there for each process that is killed.
    _mount_tmpfs(Path("/dev/shm"))


@contextmanager
def mounted(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True)
    _mount_tmpfs(folder)
    try:
        yield
    finally:
        _check(_libc.umount2(bytes(folder), MNT_DETACH))


@contextmanager
def filled(folder: Path, spare_bytes: int) -> Iterator[None]:
    ballast = folder / "ballast"
    try:
        with ballast.open("wb") as file:
            # Others write meanwhile, so the free space is only ever an estimate.
            while (excess := _free_bytes(folder) - spare_bytes) > 0:
                with suppress(OSError):
                    size = os.fstat(file.fileno()).st_size
                    os.posix_fallocate(file.fileno(), size, min(excess, 2**26))
        yield
    finally:
        ballast.unlink()


def _free_bytes(folder: Path) -> int:
    status = os.statvfs(folder)
    return status.f_bavail * status.f_frsize


def _mount_tmpfs(folder: Path) -> None:
    options = f"size={SIZE}".encode()
    _check(_libc.mount(b"tmpfs", bytes(folder), b"tmpfs", ctypes.c_ulong(0), options))


def _check(result: int) -> None:
    if result != 0:
        raise HarnessError(
            f"cannot mount a private file system ({os.strerror(ctypes.get_errno())}): "
            "root needs CAP_SYS_ADMIN, and any other user unprivileged user namespaces"
        )
