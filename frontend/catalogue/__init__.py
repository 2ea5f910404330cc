"""Star catalogues: building, reading and writing them."""

from actionmix.catalogue.catalogue import Catalogue

__all__ = ["Catalogue"]
