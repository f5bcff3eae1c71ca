"""The attributes of the trees in a field sheet, under the common field names and in their units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.settings.accuracy import SHEET_ROLES, UnitSettings
from ...core.settings.canopy import TALLEST_TREE
from .headers import LENGTHS, find_columns, role_of, split_unit, with_unit_row
from .table import Table, name_lines, plain_name, read_table

_THICKEST = 1500.0
_CONIFER_WORDS = {
    **dict.fromkeys(["1", "yes", "y", "true", "t", "oui", "vrai", "ja", "wahr", "si", "x", "c", "conifer"], 1.0),
    **dict.fromkeys(["0", "no", "n", "false", "f", "non", "faux", "nein", "falsch", "b", "broadleaf"], 0.0),
    "": np.nan,
}


@dataclass(frozen=True)
class FieldSheet:
    """A table, and the column of each of the `SHEET_ROLES` that it has."""

    table: Table
    roles: dict[str, int]
    units: UnitSettings = UnitSettings()

    @classmethod
    def read(
        cls, path: str, named: Mapping[str, str], units: UnitSettings, sheet: str = "", encoding: str = ""
    ) -> FieldSheet:
        wanted = set(map(plain_name, named.values()))
        table = read_table(path, lambda name: role_of(name) or plain_name(name) in wanted, sheet, encoding)
        roles = find_columns(table, SHEET_ROLES, named)
        if "dbh" in roles and "girth" in roles:
            del roles["dbh" if "girth" in named and "dbh" not in named else "girth"]
        return cls(with_unit_row(table), roles, units)

    def header(self, role: str) -> str:
        return self.table.header[self.roles[role]]

    def unit(self, role: str) -> str:
        return split_unit(self.header(role))[1]

    def numbers(self, role: str) -> np.ndarray:
        return self.table.numbers(self.roles[role], self.unit(role))

    def refuse(self, role: str, wrong: np.ndarray, advice: str) -> None:
        """Raise an error that names the first wrong cell of a column, if there is one."""
        if wrong.any():
            raise self.table.fault(int(wrong.argmax()), self.roles[role], advice)

    def metres(self, role: str) -> np.ndarray:
        """Read a length in the unit that the settings give, or else the header, or else the usual one."""
        if role in ("dbh", "girth"):
            chosen, usual = ("", "cm", "mm", "m", "in")[self.units.dbh_unit], "cm"
        else:
            chosen, usual = ("", "m", "ft")[self.units.length_unit], "m"
        unit = chosen or (self.unit(role) if self.unit(role) in LENGTHS else usual)
        return self.table.numbers(self.roles[role], unit) * LENGTHS[unit]

    def attributes(self) -> dict[str, np.ndarray]:
        """Return the common fields that the sheet has, then its other columns."""
        texts: list[str] = [role for role in ("plot", "species") if role in self.roles]
        columns = {role: self.table.texts(self.roles[role]) for role in texts}
        for role in (role for role in ("height", "crown_diam") if role in self.roles):
            columns[role] = self._size(role)
            self.refuse(role, columns[role] > TALLEST_TREE, "which no tree reaches. Mend it, or set LENGTH_UNIT.")
        if "dbh" in self.roles or "girth" in self.roles:
            columns["dbh"] = self._dbh(columns.get("height", np.zeros(len(self.table))))
        if "conifer" in self.roles:
            columns["conifer"] = self._conifer()
        used = {index for role, index in self.roles.items() if role in ("x", "y", *columns)}
        taken = {"x", "y", "fid", "geom", "height", "dbh", "crown_diam", "conifer", "species", "plot"}
        for index in (index for index in range(len(self.table.header)) if index not in used):
            name = " ".join(self.table.header[index].lstrip("=+-@").split()) or "column"
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            columns[name] = self._other(index)
        return columns

    def _size(self, role: str) -> np.ndarray:
        values = self.metres(role)
        if len(rows := np.flatnonzero(values <= 0)):
            lines = name_lines([self.table.lines[row] for row in rows])
            self.table.notes.append(f"{self.header(role)} is 0 or less on {lines}, and was taken as not measured.")
        return np.where(values > 0, values, np.nan)

    def _dbh(self, height: np.ndarray) -> np.ndarray:
        role = "dbh" if "dbh" in self.roles else "girth"
        dbh = 100 * self._size(role) / (1 if role == "dbh" else np.pi)
        self.refuse(role, dbh > _THICKEST, "which no tree reaches. Mend it, or set DBH_UNIT.")
        both = (dbh > 0) & (height > 3)
        # A tree's dbh in cm is about its height in m, give or take a factor of four.
        if both.sum() >= 3 and not self.units.dbh_unit and self.unit(role) not in LENGTHS:
            stoutness = np.median(dbh[both] / height[both])
            if not 0.1 < stoutness < 7:
                raise InputError(
                    f"Beside the heights, {self.header(role)} in {self.table.name} looks like "
                    f"{'mm' if stoutness > 1 else 'm'}, not cm. Set DBH_UNIT, or put the unit in the header."
                )
        return dbh

    def _conifer(self) -> np.ndarray:
        try:
            values = self.numbers("conifer")
        except InputError:
            words = self.table.texts(self.roles["conifer"])
            values = np.array([_CONIFER_WORDS.get(plain_name(word), -1.0) for word in words])
        self.refuse("conifer", (values < 0) | (values > 1), "which is neither yes nor no. Write 1 or 0.")
        return values

    def _other(self, index: int) -> np.ndarray:
        """Read a column as numbers if all of it is; codes such as 007 stay text."""
        texts = self.table.texts(index)
        if any(re.match(r"0\d|\d{16}", text) for text in texts) or not any(texts):
            return texts
        try:
            values = self.table.numbers(index)
        except InputError:
            return texts
        return values.astype(np.int32) if ((values == np.round(values)) & (np.abs(values) < 2**31)).all() else values
