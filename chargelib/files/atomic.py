"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from chargelib.model import MarketError, shown


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise MarketError(f"{shown(given)} is not a file's path; give one")
    return Path(given).expanduser()


def write_whole(path: Path, content: bytes) -> None:
    """Until the new content is complete on disk, the path holds the old."""
    target = Path(os.path.realpath(path))  # keeps a link a link
    draft = target.parent / f".{secrets.token_hex(8)}.draft"
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise MarketError(f"{path}: cannot be written ({error.strerror}); check the path") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
