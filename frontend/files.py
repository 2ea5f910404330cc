"""Writing files so that a failure leaves neither half a file nor a lost run."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from actionmix.models.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if ``path`` could not be written later."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            problem = "it is a folder; give the name of a file"
        elif not target.parent.is_dir():
            problem = f"the folder {target.parent} does not exist; create it or choose another"
        elif target.exists() and not target.is_file():
            problem = "it is not an ordinary file; choose another name"
        elif target.exists() and not os.access(target, os.W_OK):
            problem = "it is read-only; choose another name"
        else:
            probe = _name_beside(target.resolve(), target.suffix)
            probe.touch(exist_ok=False)
            probe.unlink()
            return
    except OSError as error:
        problem = f"{error.strerror}; choose another place"
    raise InputError(f"Cannot write {path}: {problem}.")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside ``path``, which replaces ``path`` if the block succeeds."""
    check_writable(path)
    target = Path(path).expanduser().resolve()
    temporary = _name_beside(target, Path(path).suffix)
    try:
        yield temporary
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)


def _name_beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".actionmix-{secrets.token_hex(8)}{suffix}")
