"""The small languages of the options: NAME=VALUE, LO:HI, priors and grids."""

import math
from typing import Any

from typer import BadParameter

PRIOR_FORMS = (
    "loguniform:LO:HI, uniform:LO:HI, normal:MEAN:SD, lognormal:MEDIAN:SD_OF_LN or gamma:SHAPE:RATE"
)
_MAX_COUNT = 1_000_000


def assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    """Repeated NAME=TEXT, in order."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise BadParameter(f"cannot read '{text}': write NAME=VALUE.", param_hint=option)
        if name in found:
            raise BadParameter(f"{name} is given twice: keep one.", param_hint=option)
        found[name] = value
    return found


def values(texts: list[str] | None) -> dict[str, float]:
    """The values of --fix."""
    return {
        name: _numbers("--fix", text, "NAME=VALUE", 1)[0]
        for name, text in assignments("--fix", texts).items()
    }


def span(option: str, text: str | None) -> tuple[float, float] | None:
    """LO:HI."""
    if text is None:
        return None
    low, high = _numbers(option, text, "LO:HI", 2)
    if not low <= high:
        raise BadParameter(f"'{text}' runs backwards: write LO:HI.", param_hint=option)
    return low, high


def radii(texts: list[str] | None) -> list[float] | None:
    """Repeated or comma-separated values of --mass-at."""
    parts = [part for text in texts or () for part in text.split(",")]
    return [_numbers("--mass-at", part, "a radius", 1)[0] for part in parts] or None


def length(text: str | None) -> float | str | None:
    """A plain number, or text with a unit that the catalogue's units will convert."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def on_sky(text: str | None, distance: str | None, units: Any) -> float | str | None:
    """`length`, with an angle turned into one at this distance."""
    import astropy.units as u

    try:
        angle = u.Quantity(text).to_value(u.rad)
    except (TypeError, ValueError):
        return length(text)
    if distance is None:
        raise BadParameter(f"'{text}' is an angle: give the system's --distance too.")
    return angle * units.as_length(length(distance))


def priors(texts: list[str] | None) -> dict[str, Any]:
    """The distributions of --prior."""
    import jax
    import numpyro.distributions as dist

    forms = {
        "loguniform": (dist.LogUniform, lambda a, b: 0 < a < b),
        "uniform": (dist.Uniform, lambda a, b: a < b),
        "normal": (dist.Normal, lambda a, b: b > 0),
        "lognormal": (lambda a, b: dist.LogNormal(math.log(a), b), lambda a, b: a > 0 and b > 0),
        "gamma": (dist.Gamma, lambda a, b: a > 0 and b > 0),
    }
    found = {}
    for name, text in assignments("--prior", texts).items():
        kind, _, rest = text.lower().partition(":")
        if kind not in forms:
            raise BadParameter(
                f"there is no prior '{kind}': write {PRIOR_FORMS}.", param_hint="--prior"
            )
        (make, valid), numbers = forms[kind], _numbers("--prior", rest, f"NAME={PRIOR_FORMS}", 2)
        if not (valid(*numbers) and all(map(math.isfinite, numbers))):
            raise BadParameter(
                f"{name}={text} is no distribution: bounds must rise, and scales be positive.",
                param_hint="--prior",
            )
        with jax.enable_x64(True):
            found[name] = make(*numbers)
    return found


def grid(texts: list[str] | None) -> dict[str, Any]:
    """The axes of --grid, in order."""
    import numpy as np

    axes, form = {}, "NAME=LO:HI:COUNT, or NAME=LO:HI:COUNT:log with LO above 0"
    for name, text in assignments("--grid", texts).items():
        logarithmic = text.endswith(":log")
        low, high, count = _numbers("--grid", text.removesuffix(":log"), form, 3)
        ordered = (0 if logarithmic else -math.inf) < low <= high < math.inf
        if not (ordered and 1 <= count <= _MAX_COUNT and count.is_integer()):
            raise BadParameter(
                f"cannot use '{text}': write {form}, LO below HI, and a whole COUNT up to "
                f"{_MAX_COUNT}.",
                param_hint="--grid",
            )
        axes[name] = (np.geomspace if logarithmic else np.linspace)(low, high, int(count))
    return axes


def _numbers(option: str, text: str, form: str, count: int) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) != count or any(map(math.isnan, numbers)):
        raise BadParameter(f"cannot read '{text}': write {form}.", param_hint=option)
    return numbers
