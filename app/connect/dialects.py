"""The text of an offset program, for each kind of control.

The same line means different things on different controls, so there is no default. Values are
absolute, and have a decimal point and no exponent: `X1` can mean 0.001 mm.
"""

import re
from dataclasses import dataclass
from decimal import Decimal

MARK = "WRITTEN BY LOTWISE"
"""In every program's heading. A file without it is never written over."""
_ALARM_LENGTH = 26
"""The most that a Fanuc control shows."""
_COMMENT_LENGTH = 60


@dataclass(frozen=True)
class Dialect:
    """Templates, whose fields are filled by `program_text`."""

    frame: str
    axes: dict[str, str]
    """For each `axis`, the line that sets a tool's wear."""
    variable: str
    variables: tuple[range, ...]
    """The user's own variables. Others are the control's, and hold such things as work offsets."""
    comment: str
    alarm: str
    is_numbered: bool = False
    """Whether a program is called by its O number."""
    named_tool: str = ""
    """The number of the tool with a name, where tools have names."""


def _macro_b(axes: dict[str, str], *variables: range) -> Dialect:
    return Dialect(
        frame="%\nO{number:04d}\n{body}\nM99\n%\n",
        axes=axes,
        variable="#{variable}={value}",
        variables=(range(100, 200), range(500, 1000), *variables),
        comment="({text})",
        alarm="#3000=1({text})\nM00",
        is_numbered=True,
    )


# Under G91 a mill adds the value. On a lathe G90 is a turning cycle, and X, Y, Z and R replace.
_MILL = {"H": "G90 G10 L11 P{tool} R{value}", "D": "G90 G10 L13 P{tool} R{value}"}
_HAAS_VARIABLES = range(10_000, 11_000)

DIALECTS = {
    "fanuc-lathe": _macro_b({axis: f"G10 P{{tool}} {axis}{{value}}" for axis in "XYZR"}),
    "fanuc-mill": _macro_b(_MILL),
    "haas-mill": _macro_b(_MILL, _HAAS_VARIABLES),
    "macro": _macro_b({}, _HAAS_VARIABLES),
    "siemens": Dialect(
        frame="{body}\nM17\n",
        axes={
            axis: f"$TC_DP{parameter}[{{tool}},{{edge}}]={{value}}"
            for axis, parameter in {"L1": 12, "L2": 13, "L3": 14, "R": 15}.items()
        },
        variable="R{variable}={value}",
        variables=(range(1000),),
        comment="; {text}",
        # Cycle Start goes on after M0, so the jump brings the program back to it.
        alarm='LW_STOP:\nMSG("{text}")\nSETAL(65000)\nM0\nGOTOB LW_STOP',
        # With tool management a tool's number is an internal one, and not its magazine place.
        named_tool='GETT("{name}")',
    ),
    "linuxcnc": Dialect(
        # G8 makes X a radius whatever the caller's mode, and M73 gives the caller its mode back.
        frame="o<{name}> sub\nM73\nG8\n{body}\no<{name}> endsub\nM2\n",
        axes={axis: f"G10 L1 P{{tool}} {axis}{{value}}" for axis in "XYZ"},
        variable="#{variable}={value}",
        variables=(range(31, 5001),),
        comment="({text})",
        alarm="(abort, {text})",
    ),
}


def fixed(number: float, decimals: int) -> str:
    return f"{Decimal(repr(number)):z.{decimals}f}"


def comment(dialect: Dialect, text: str) -> str:
    """A comment line. `text` must not begin with a user's word: LinuxCNC obeys some as commands."""
    return dialect.comment.format(text=_harmless(text)[:_COMMENT_LENGTH].strip())


def alarm(dialect: Dialect, why: str) -> str:
    return dialect.alarm.format(text=_harmless(f"LOTWISE {why}")[:_ALARM_LENGTH].strip())


def _harmless(text: str) -> str:
    """Replace each character that a control may refuse, or that could end a comment or a block."""
    return re.sub(r"[^A-Z0-9 .-]", "-", text.upper())
