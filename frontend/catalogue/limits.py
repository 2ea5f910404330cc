"""How large a catalogue may be."""

from actionmix.models.errors import InputError

MAX_STARS = 100_000_000
MAX_BYTES = 20_000_000_000


def check_size(*, stars: float = 0, size: float = 0) -> None:
    """Refuse a source with too many stars, or too many bytes once it is unpacked."""
    if stars > MAX_STARS:
        raise InputError(
            f"It has more than the limit of {MAX_STARS:,} stars: take a random subset of the rows."
        )
    if size > MAX_BYTES:
        raise InputError(
            f"It is larger than the limit of {MAX_BYTES / 1e9:g} GB: keep only the coordinates, or "
            "a random subset of the rows."
        )
