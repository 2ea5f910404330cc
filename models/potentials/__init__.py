"""Families of spherical potentials, jittable and differentiable in their parameters."""

import functools
import operator
from collections.abc import Callable

from actionmix.models.errors import InputError
from actionmix.models.potentials import families
from actionmix.models.potentials.base import FAR, Parameter, Potential, Sum, Values
from actionmix.models.potentials.custom import FromDensity, FromFunction

__all__ = [
    "BUILT_IN",
    "FAR",
    "FromDensity",
    "FromFunction",
    "Parameter",
    "Potential",
    "PotentialLike",
    "Values",
    "get_potential",
    "is_built_in",
]

PotentialLike = str | Potential | Callable

BUILT_IN: dict[str, Potential] = {
    family.name: family
    for family in (
        families.Harmonic(),
        families.PowerLaw(),
        families.PointMass(),
        families.UniformSphere(),
        families.Plummer(),
        families.Hernquist(),
        families.Isochrone(),
        families.NFW(),
        families.GeneralisedNFW(),
    )
}


def get_potential(potential: PotentialLike, G: float = 1.0) -> Potential:
    """The potential for a name, a sum of names or a function Phi(r, ...), with this G.

    >>> list(get_potential("point-mass+nfw").parameters)
    ['point-mass.mass', 'nfw.rho_s', 'nfw.r_s']
    """
    if isinstance(potential, Potential):
        return potential.with_gravity(G)
    if callable(potential):
        return FromFunction(potential, G=G)
    names = [name.strip().lower().replace("_", "-") for name in str(potential).split("+")]
    for name in names:
        if name not in BUILT_IN:
            raise InputError(
                f"There is no potential '{name}'. Choose from {', '.join(BUILT_IN)}, "
                "or a sum such as point-mass+nfw."
            )
    return functools.reduce(operator.add, (BUILT_IN[name] for name in names)).with_gravity(G)


def is_built_in(potential: Potential) -> bool:
    """Whether `get_potential` can rebuild it from its name."""
    terms = potential.terms if isinstance(potential, Sum) else (potential,)
    return all(type(term) is type(BUILT_IN.get(term.name)) for term in terms)
