"""The `program` table of a link."""

import re
from typing import Annotated, Self

from pydantic import Field, PlainValidator, StrictBool, StrictInt, field_validator, model_validator

from app.connect.config.base import LocalPath, Table
from app.connect.dialects import DIALECTS
from engine.schema import InputError

FIRST_SPARE_TOOL = 100
"""LinuxCNC has no wear column. Tools below this number are taken to be real ones."""


def _tool(raw: object) -> int | str:
    """Check a tool. On a Fanuc lathe, 0 shifts the work coordinates, and 10001 sets geometry."""
    if type(raw) is int and 1 <= raw <= 9999:
        return raw
    if isinstance(raw, str) and re.fullmatch(r"[A-Za-z0-9_.+-]{1,31}", raw):
        return raw
    raise ValueError("give a number from 1 to 9999, or for siemens a name")


class Place(Table):
    """Where an offset's value goes: a tool's wear on one axis, or a macro variable."""

    tool: Annotated[int | str, PlainValidator(_tool)] | None = None
    """A number or, for Siemens, a name."""
    axis: str | None = None
    edge: Annotated[StrictInt, Field(ge=1, le=32_000)] = 1
    """Siemens' D number."""
    variable: StrictInt | None = None
    spare: StrictBool = False
    """Confirms that a LinuxCNC tool with a low number is no real tool."""


class Program(Table):
    path: LocalPath
    dialect: str = Field("", validate_default=True)
    offsets: Annotated[dict[str, Place], Field(min_length=1)]
    decimals: Annotated[StrictInt, Field(ge=1, le=6)] = 4
    number: Annotated[StrictInt, Field(ge=1, le=99_999)] | None = None
    """The O number, if it is not the file's name."""
    seq_variable: StrictInt | None = None
    """A macro variable that gets the decision's `seq`."""

    @property
    def o_number(self) -> int:
        named = re.fullmatch(r"[Oo]?([0-9]{1,5})", self.path.stem)
        return self.number or (int(named[1]) if named else 0)

    @field_validator("dialect")
    @classmethod
    def _is_known(cls, dialect: str) -> str:
        if dialect not in DIALECTS:
            raise ValueError(f"there is no default; give one of {', '.join(DIALECTS)}")
        return dialect

    @model_validator(mode="after")
    def _fits_the_dialect(self) -> Self:
        if DIALECTS[self.dialect].is_numbered and not self.o_number:
            raise InputError("path", "name the file by its number, as O9001.nc, or give `number`")
        if self.dialect == "linuxcnc" and not re.fullmatch(r"[a-z0-9_-]+\.ngc", self.path.name):
            raise InputError("path", "LinuxCNC needs a name in lower case, such as lotwise.ngc")
        taken: dict[object, str] = {}
        if self.seq_variable is not None:
            self._check_variable("seq_variable", self.seq_variable)
            taken[self.seq_variable] = "seq_variable"
        for name, place in self.offsets.items():
            key = f"offsets.{name}"
            self._check_place(key, place)
            register = (place.tool, place.axis, place.edge) if place.tool else place.variable
            if taken.setdefault(register, key) != key:
                raise InputError(key, f"{taken[register]} is written there too; give each its own")
        return self

    def _check_place(self, key: str, place: Place) -> None:
        axes = DIALECTS[self.dialect].axes
        if place.variable is not None:
            if place.model_fields_set != {"variable"}:
                raise InputError(key, "give `variable`, or `tool` and `axis`, and not both")
            self._check_variable(f"{key}.variable", place.variable)
        elif not axes:
            raise InputError(f"{key}.variable", "this dialect sets only variables; give one")
        elif place.tool is None:
            raise InputError(f"{key}.tool", "give `tool` and `axis`, or `variable`")
        elif place.axis not in axes:
            raise InputError(f"{key}.axis", f"{self.dialect} takes one of {', '.join(axes)}")
        elif isinstance(place.tool, str):
            if not DIALECTS[self.dialect].named_tool:
                raise InputError(f"{key}.tool", "give the number with no quotes")
        elif place.edge != 1 and self.dialect != "siemens":
            raise InputError(f"{key}.edge", "only siemens has edges; remove it")
        elif self.dialect == "linuxcnc" and place.tool < FIRST_SPARE_TOOL and not place.spare:
            raise InputError(
                f"{key}.tool",
                "LinuxCNC has no wear column, so this would erase the tool's length. Use a spare "
                f"tool from {FIRST_SPARE_TOOL} up, or add `spare = true` if this one is spare",
            )

    def _check_variable(self, key: str, variable: int) -> None:
        free = DIALECTS[self.dialect].variables
        if not any(variable in each for each in free):
            ranges = ", ".join(f"{each[0]} to {each[-1]}" for each in free)
            raise InputError(key, f"that is not a user's variable; give one from {ranges}")
