"""Star catalogues: building, reading and writing them.

A source becomes named columns (`formats`, `text`, `tables`), the columns are given roles (`roles`)
and units (`fields`), and the roles are assembled into a `Catalogue` of one kind (`kinds`).
"""

from actionmix.catalogue.catalogue import Catalogue
from actionmix.catalogue.reader import read_catalogue, read_projected_radii
from actionmix.catalogue.sky import parse_frame
from actionmix.catalogue.writer import table_suffix, write_catalogue, write_table

__all__ = [
    "Catalogue",
    "parse_frame",
    "read_catalogue",
    "read_projected_radii",
    "table_suffix",
    "write_catalogue",
    "write_table",
]
