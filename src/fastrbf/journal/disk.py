"""Locking and syncing a file, as each system and each shared file system needs it done."""

import contextlib
import errno
import os
import struct
import sys
from io import FileIO
from pathlib import Path

# On Windows and SMB a lock bars readers too, and NFS and SMB turn `flock` into a lock on every
# byte. So one byte is locked, beyond any content.
LOCKED_BYTE = 2**31 - 2
_DARWIN_OFD_SETLK = 90
_UNSUPPORTED = {errno.EINVAL, errno.ENOTTY, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS}


def lock(file: FileIO) -> bool:
    """Lock a file until it is closed. False if another holds it, `OSError` if none can."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            _lock_on_posix(file)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        raise
    return True


def _lock_on_posix(file: FileIO) -> None:
    """The lock belongs to the open file. A process's lock would go when any reader in it closed."""
    import fcntl

    if sys.platform == "darwin":
        command = _DARWIN_OFD_SETLK
        region = struct.pack("qqihh", LOCKED_BYTE, 1, 0, fcntl.F_WRLCK, os.SEEK_SET)
    else:
        command = getattr(fcntl, "F_OFD_SETLK", 0)
        region = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, LOCKED_BYTE, 1, 0)
    try:
        if command:
            fcntl.fcntl(file, command, region)
            return
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def sync(descriptor: int) -> None:
    """Return once a file's content is on the disk. On macOS `fsync` stops at the drive's cache."""
    if sys.platform != "win32":
        import fcntl

        try:
            if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
                fcntl.fcntl(descriptor, full_sync)
                return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:  # Network drives lack it.
                raise
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """A new file survives a power cut only once its folder is on the disk too."""
    with contextlib.suppress(OSError):  # Windows and some network drives cannot.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
