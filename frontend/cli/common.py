"""What every command does first and last."""

import json
import sys
from pathlib import Path
from typing import Any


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
    print(json.dumps(data, allow_nan=False), flush=True)
