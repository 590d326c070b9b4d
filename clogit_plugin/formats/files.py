"""Opening and replacing files, with failures worded for the user."""

import os
import re
import shutil
import stat
import textwrap
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from clogit_plugin.errors import InputError
from clogit_plugin.formats.limits import MEGABYTE

PathLike = str | os.PathLike[str]
# In SQLite's words, or in the system's as HDF5 quotes them.
_DISK_FAULT = re.compile("database or disk is full|disk I/O error|No space left on device|File too large")


def reason_of(error: BaseException) -> str:
    """A few words. Libraries wrap the cause in their own state, such as a whole SQL statement."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    fault = _DISK_FAULT.search(str(error))
    return fault[0] if fault else textwrap.shorten(str(error).partition("\n")[0], 160)


@contextmanager
def reading(path: PathLike, max_bytes: int | None = None) -> Iterator[Path]:
    """Check that `path` is a file of an acceptable size, and explain failures to read it in the block."""
    file = Path(path)
    try:
        status = file.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{file} is a folder or a device. Give the path of a file.")
        if max_bytes is not None and status.st_size > max_bytes:
            raise InputError(
                f"{file} is larger than the limit of {max_bytes // MEGABYTE:,} MB for this kind of file. "
                "Is it the right file?"
            )
        yield file
    except FileNotFoundError:
        raise InputError(f"There is no file {file}. Check the path.") from None
    except PermissionError:
        raise InputError(f"{file} may not be read. If another program has it open, close it there.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{file} does not fit in the memory that is free. Is it the right file?") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {reason_of(error)}. Check that its folder exists, is writable and "
            "has room, and that no other program has the file open."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
