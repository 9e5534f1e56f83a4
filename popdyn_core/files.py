"""Write a student's file without ever replacing one unasked."""

import shutil
import tempfile
from pathlib import Path

from popdyn_core.errors import ModelError


def check_free(path: str | Path, overwrite: bool) -> Path:
    """Refuse a name that is taken. Call it before slow work, so that none is wasted."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise ModelError(f"{target} is a folder; give the name of a file.")
    if not overwrite and target.exists():
        raise ModelError(f"{target} already exists; choose another name, or pass overwrite=True.")
    if not target.parent.is_dir():
        raise ModelError(f"The folder {target.parent} does not exist; create it first.")
    return target


def write_new(path: str | Path, content: bytes, overwrite: bool = False) -> Path:
    target = check_free(path, overwrite)
    try:
        if overwrite and target.exists():
            _replace(target, content)
        else:
            with target.open("xb") as file:
                file.write(content)
    except OSError as error:
        raise ModelError(f"Cannot write {target} ({error.strerror}); try another place.") from None
    return target


def _replace(target: Path, content: bytes) -> None:
    """The old file stays whole until the new one is."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, target.name)
        draft.write_bytes(content)
        shutil.copymode(target, draft)
        draft.replace(target)
