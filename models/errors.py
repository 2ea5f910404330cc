"""The package's error and warning, and the check that JAX computes in 64 bits."""

import jax


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class ActionmixWarning(UserWarning):
    """A result that needs a second look before it is trusted."""


def require_float64() -> None:
    """Refuse to compute in 32 bits, which cannot resolve the radial action of a cold orbit."""
    if jax.dtypes.canonicalize_dtype(float).itemsize < 8:
        raise InputError(
            "actionmix needs 64-bit floats: call numpyro.enable_x64() at the start of the "
            "program, or set JAX_ENABLE_X64=1."
        )
