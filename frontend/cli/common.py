"""What every command does first and last."""

import json
import os
import sys
from pathlib import Path
from typing import Any


def use_cache() -> Path | None:
    """Keep compiled code between runs; return the cache's folder, or None if it is not writable."""
    import jax

    try:
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("ACTIONMIX_CACHE") or Path(base) / "actionmix")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    if not os.access(folder, os.W_OK):
        return None
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    return folder


def check_output(output: Path | None, *inputs: Path | None) -> None:
    """Fail now, and not after a long run, if the output cannot or must not be written."""
    from actionmix import InputError
    from actionmix.files import check_writable

    if output is not None:
        check_writable(output)
        if output.exists() and any(
            path and path.exists() and output.samefile(path) for path in inputs
        ):
            raise InputError(f"The output {output} is also an input: give -o another name.")


def tell(message: str) -> None:
    """Speak to the person, on standard error."""
    print(message, file=sys.stderr)


def print_json(data: Any) -> None:
    """Strict JSON on standard output."""
    print(json.dumps(data, allow_nan=False))
