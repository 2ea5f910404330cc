from .base import Parameter, Potential
from .custom import FromDensity, FromFunction
from .registry import get_potential

__all__ = ["FromDensity", "FromFunction", "Parameter", "Potential", "get_potential"]
