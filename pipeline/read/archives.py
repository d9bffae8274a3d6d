"""Zip archives, opened only if they unpack to a size that a real file could have."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from pipeline.errors import InputError

MAX_UNPACKED_BYTES = 8 * 2**30
MAX_MEMBERS = 100_000


@contextmanager
def open_zip(file: Path | bytes, name: object) -> Iterator[zipfile.ZipFile]:
    """Open an archive. Damage found while reading its members is reported under `name` too."""
    try:
        with zipfile.ZipFile(io.BytesIO(file) if isinstance(file, bytes) else file) as archive:
            listed = archive.infolist()
            # zipfile never yields more than a member declares, so the listing can be trusted.
            unpacked = sum(member.file_size for member in listed)
            if unpacked > MAX_UNPACKED_BYTES or len(listed) > MAX_MEMBERS:
                raise InputError(
                    name,
                    f"It unpacks to {unpacked / 2**30:,.1f} GB in {len(listed):,} files; the limit "
                    f"is {MAX_UNPACKED_BYTES / 2**30:g} GB in {MAX_MEMBERS:,}.",
                    "Cut it down to the study area.",
                )
            if any(member.flag_bits & 1 for member in listed):
                raise InputError(name, "It needs a password.", "Save it without one.")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(
            name, f"It cannot be read as a zip archive ({error}).", "Download or zip it again."
        ) from None


def members(archive: zipfile.ZipFile) -> list[str]:
    """The names of the files, without those that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/")
        and "__MACOSX" not in name
        and not PurePosixPath(name).name.startswith(".")
    ]
