"""What the columns of a field sheet hold, from their usual names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...core.errors import InputError
from ..reference import FOOT
from .table import Table, plain_name

#: The metres in each unit of length, by the word that a header uses for it.
LENGTHS = {
    **dict.fromkeys(("m", "metres", "meters", "metre", "meter"), 1.0),
    **dict.fromkeys(("ft", "feet"), FOOT),
    **dict.fromkeys(("in", "inch", "inches"), FOOT / 12),
    **{"dm": 0.1, "cm": 0.01, "mm": 0.001},
}
DEGREE_WORDS = ("°", "deg", "degree", "degrees", "degre", "degres")
GRAD_WORDS = ("gr", "g", "gon", "gons", "grads", "grade", "grades", "gradians")
PERCENT_WORDS = ("%", "pct", "percent")
UNITS = (*LENGTHS, *DEGREE_WORDS, *GRAD_WORDS, *PERCENT_WORDS, "grad", "m3")

# For each role: the sure names, then after a bar those that yield to a sure one. Spaces are taken out.
_NAMES = {
    "x": "x easting eastings east xcoord coordx xcoordinate coordinatex pointx posx xpos utmx xutm utme utmeasting "
    "rechtswert|e est este ost lon long lng longitude",
    "y": "y northing northings north ycoord coordy ycoordinate coordinatey pointy posy ypos utmy yutm utmn "
    "utmnorthing hochwert|n nord norte lat latitude",
    "plot": "plot plotid idplot plotno plotnr plotnumber plotname plotcode placette numplacette idplacette "
    "probeflache stichprobe provyta koeala|parcelle parcela pi piquet ads",
    "height": "height totalheight heighttotal hauteur hauteurtotale haut hohe hoehe baumhohe altura altezza hojd "
    "hoyde pituus htot|h ht hgt tht",
    "dbh": "dbh dbhob bhd dap dhp d130 d13 diameteratbreastheight|diameter diametre diametro durchmesser diam dia d",
    "girth": "girth gbh circumference circonference circonferenza umfang c130|circ",
    "species": "species speciescode speciesname essence espece especie specie baumart tradslag puulaji|"
    "sp spp spec spcd ess es art taxon scientificname",
    "conifer": "conifer isconifer coniferous conifere resineux nadelbaum|softwood",
    "crown_diam": "crowndiam crowndiameter crownwidth crowndia crownspread kronendurchmesser diametrehouppier|cd cw",
    "bearing": "bearing azimuth azimut azim azimute gisement rumbo|az azi direction",
    "distance": "distance distanz distancia distanza entfernung dist dists distsol slopedistance slopedist sdist "
    "horizontaldistance horizontaldist hdist disth|hd",
    "slope": "slope inclination pente neigung pendiente pendenza|pen incl",
}
_LEVEL = ("horizontaldistance", "horizontaldist", "hdist", "disth", "hd")
_RANKS = {
    name: (role, rank)
    for role, names in _NAMES.items()
    for rank, part in enumerate(names.split("|"), start=1)
    for name in part.split()
}
_MAP_WORDS = r"(l93|lambert\d*|utm\d*n?|epsg\d*|wgs\d*|etrs\d*|lv\d+|gps|map|\d+)+"


def split_unit(header: str) -> tuple[str, str]:
    """Return a header's name without spaces, and its unit: "Tree height (m)" gives "height" and "m"."""
    words = plain_name(header).split()
    unit = words.pop() if len(words) > 1 and words[-1] in UNITS else ""
    name = "".join(words[:-1] if unit and len(words) > 1 and words[-1] in ("in", "en") else words)
    name = re.sub("^(tree|stem)(?=.)", "", name)
    glued = re.fullmatch("(.{3,}?)(cm|mm|dm|m|ft|in)", name)
    return (glued[1], glued[2]) if glued and not unit and name not in _RANKS and glued[1] in _RANKS else (name, unit)


def role_of(header: str) -> tuple[str, int] | None:
    """Return what a column holds, and a rank that is lower the surer that is."""
    name = split_unit(header)[0]
    if name in _RANKS:
        role, rank = _RANKS[name]
        return role, 0 if name == role.replace("_", "") else rank
    return (name[0], 2) if re.fullmatch(f"[xy]{_MAP_WORDS}", name) else None


def is_level(header: str) -> bool:
    """Tell whether a header says that its distances are horizontal."""
    return split_unit(header)[0] in _LEVEL


def with_unit_row(table: Table) -> Table:
    """Move a row of units from under the header into it."""
    units = [plain_name(column[0]) for column in table.columns if column]
    if not any(units) or not all(unit in UNITS for unit in units if unit):
        return table
    header = [f"{name} ({unit})" if unit else name for name, unit in zip(table.header, units)]
    return replace(table, header=header, columns=[column[1:] for column in table.columns], lines=table.lines[1:])


def find_columns(table: Table, roles: Iterable[str], named: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each role that the table has. `named` overrides; the name "none" drops a role."""
    found = {role: _named(table, role, name) for role, name in named.items() if name.lower() != "none"}
    guesses = {index: role_of(name) for index, name in enumerate(table.header) if index not in found.values()}
    for role in (role for role in roles if role not in named):
        ranks = {index: guess[1] for index, guess in guesses.items() if guess and guess[0] == role}
        best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
        if any(table.columns[index] != table.columns[best[0]] for index in best):
            raise InputError(
                f"In {table.name}, each of {', '.join(table.header[index] for index in best)} could be the {role}. "
                f"Name the right one in {role.upper()}_COLUMN, or rename the others."
            )
        if best:
            found[role] = best[0]
    return found


def _named(table: Table, role: str, name: str) -> int:
    index = table.header.index(name) if name in table.header else table.find(name)
    if index is None:
        raise InputError(
            f'{role.upper()}_COLUMN is "{name}", which {table.name} does not have. '
            f"Choose from {', '.join(table.header[:40])}."
        )
    return index
