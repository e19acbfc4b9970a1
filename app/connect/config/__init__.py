"""The configuration file. Whatever can be wrong in it is refused at start, by its key."""

from app.connect.config.alert import Alert
from app.connect.config.base import secret
from app.connect.config.file import Config, load
from app.connect.config.link import Folder, Link
from app.connect.config.plc import Address, Modbus, OpcUa, Tags
from app.connect.config.program import Program

__all__ = [
    "Address",
    "Alert",
    "Config",
    "Folder",
    "Link",
    "Modbus",
    "OpcUa",
    "Program",
    "Tags",
    "load",
    "secret",
]
