"""Star catalogues: building, reading and writing them.

`sources` turns a file or an object into named columns, and `meaning` makes a `Catalogue` of them.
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
