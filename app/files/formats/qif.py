"""Results in the Quality Information Framework (QIF), versions 2 and 3.

Elements refer to each other by id. A measurement names a characteristic item, the item names a
nominal, and the nominal names a definition, which holds the tolerance. Version 2 says "Actual"
where version 3 says "Measurement".
"""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from app.files.cells.headings import Role
from app.files.facts import Facts
from app.files.formats.document import Document
from app.files.formats.records import Record, Records
from app.files.limits import MAX_CHARACTERISTICS, check_size
from app.files.notes import Notes, listing
from app.files.storage.xml import Element, parse_xml
from app.files.tables.table import Table
from engine.schema import InputError

NAME = "QIF"

_ROOT = re.compile(r"<(?:\w+:)?QIFDocument[\s>/]")
_ROOT_SEARCH = 65_536
"""The root element is among so many first characters, after any comments."""
_MEASUREMENT = re.compile(r"(\w+)Characteristic(?:Actual|Measurement)")
_DESCRIPTION = re.compile(r"Characteristic(?:Item|Nominal|Definition)$")
_NOT_MEASURED = ("NOT_ANALYZED", "SYSERROR")
_NOT_NUMBERS = ("UserDefinedAttribute", "Thread")
_ANGLES = ("Angle", "AngleFrom", "AngleBetween", "AngularCoordinate", "UserDefinedAngular")
_OTHER_QUANTITY = re.compile(r"UserDefined(Area|Force|Mass|Pressure|Speed|Temperature|Time)")
_NOTHING = Element("", {}, 0)


def read(document: Document, notes: Notes) -> Table | None:
    start = document.text[:_ROOT_SEARCH]
    if not (start.lstrip().startswith("<") and _ROOT.search(start)):
        return None
    return _Results(parse_xml(document.text), notes).table()


class _Results:
    def __init__(self, root: Element, notes: Notes) -> None:
        self._root = root
        self._notes = notes
        # Ids should be unique. Where a file repeats one, a characteristic's element wins.
        having_ids = (element for element in root.descendants() if "id" in element.attributes)
        ranked = sorted(having_ids, key=lambda element: bool(_DESCRIPTION.search(element.tag)))
        self._by_id = {element.attributes["id"]: element for element in ranked}
        self._names: dict[tuple[str, str, int], str] = {}
        self._name_uses: Counter[str] = Counter()
        self._specifications: dict[tuple[Element, str], Record] = {}
        self._items_read: set[Element] = set()

    def table(self) -> Table:
        records = Records()
        for result in self._root.descendants():
            if result.tag == "MeasurementResults":
                for line, record in self._readings(result):
                    records.add(line, record)
        if not records.lines:
            raise InputError(
                "file", "this QIF file holds no measured values; export the results, not the plan"
            )
        table = records.table()
        table.facts = self._facts()
        table.unread = [
            self._full_name(item, self._feature_of_item(item))
            for item in self._root.all("Characteristics/CharacteristicItems/*")
            if item not in self._items_read
            and not (item.tag.startswith(_NOT_NUMBERS) or self._is_placeholder(item))
        ]
        if outside := [name for key, name in self._names.items() if key[0] not in self._by_id]:
            self._notes.say(
                f"Described in another QIF file, so read with no limits: {listing(outside)}."
            )
        return table

    def _follow(self, element: Element, *paths: str) -> Element:
        """The element whose id stands at one of these paths. Another file's is never opened."""
        references = (found for path in paths for found in element.all(path))
        reference = next(references, _NOTHING)
        if "xId" in reference.attributes:
            return _NOTHING
        return self._by_id.get(reference.text, _NOTHING)

    def _readings(self, result: Element) -> Iterator[tuple[int, Record]]:
        """The readings of one measured part."""
        part = self._follow(result, "ActualComponentIds/Id")
        serial = part.get("SerialNumber")
        lot = part.get("*/LotNumber", "*/*/LotNumber") or result.get("*/LotNumber")
        time = result.get("*/InspectionStart", "*/InspectionEnd")
        repeats: Counter[tuple[str, str]] = Counter()
        for measurement in result.all("MeasuredCharacteristics/*/*"):
            if not (match := _MEASUREMENT.fullmatch(measurement.tag)):
                continue
            item = self._follow(measurement, "CharacteristicItemId")
            key = self._item_id(measurement), self._feature(measurement, item)
            repeats[key] += 1
            value = next(iter(measurement.all("Value")), _NOTHING)
            if match[1] in _NOT_NUMBERS or not value.text:
                self._notes.count("Skipped results with no measured value", [measurement.line])
            elif self._is_placeholder(item):
                self._notes.count("Skipped results with no name and a tolerance of 0", [value.line])
            elif (status := measurement.get("Status/*")) in _NOT_MEASURED:
                self._notes.count(f"Skipped values with the status {status}", [value.line])
            else:
                self._items_read.add(item)
                unit = self._unit(match[1], value)
                record = {
                    Role.CHARACTERISTIC: self._name(item, (*key, repeats[key])),
                    Role.VALUE: value.text,
                    Role.LOT: lot or self._subgroups.get(measurement.attributes.get("id", ""), ""),
                    Role.PART: serial,
                    Role.TIME: measurement.get("TimeStamp") or time,
                    Role.UNIT: unit,
                }
                if (item, unit) not in self._specifications:
                    self._specifications[item, unit] = self._specification(item, match[1], unit)
                yield value.line, record | self._specifications[item, unit]

    def _is_placeholder(self, item: Element) -> bool:
        """Whether this is an item with no name and nothing to measure, as CheckMate writes."""
        if item.get("Name", "*/Designator"):
            return False
        nominal = self._follow(item, "CharacteristicNominalId")
        return self._follow(nominal, "CharacteristicDefinitionId").get("ToleranceValue") == "0"

    @staticmethod
    def _item_id(measurement: Element) -> str:
        reference = next(iter(measurement.all("CharacteristicItemId")), _NOTHING)
        outside = reference.attributes.get("xId")
        return f"{reference.text}:{outside}" if outside else reference.text

    def _feature(self, measurement: Element, item: Element) -> str:
        """The name of the one feature that was measured. A distance between two has none."""
        paths = ("FeatureActualIds/Id", "FeatureMeasurementIds/Id")
        if sum(len(measurement.all(path)) for path in paths) == 1:
            measured = self._follow(measurement, *paths)
            return self._follow(measured, "FeatureItemId").get("FeatureName")
        return self._feature_of_item(item)

    def _feature_of_item(self, item: Element) -> str:
        is_single = len(item.all("FeatureItemIds/Id")) == 1
        return self._follow(item, "FeatureItemIds/Id").get("FeatureName") if is_single else ""

    def _full_name(self, item: Element, feature: str, otherwise: str = "") -> str:
        nominal = self._follow(item, "CharacteristicNominalId")
        name = item.get("Name", "*/Designator") or nominal.get("Name")
        name = name or self._follow(nominal, "CharacteristicDefinitionId").get("Name")
        name = name or f"item {item.attributes.get('id', otherwise)}"
        return f"{feature}/{name}" if feature and feature != name else name

    def _name(self, item: Element, key: tuple[str, str, int]) -> str:
        """The name of a characteristic, numbered if another has the same.

        `key` is the item's id, the feature, and which of their values on one part this is.
        """
        if key not in self._names:
            name = self._full_name(item, key[1], otherwise=key[0])
            self._name_uses[name] += 1
            uses = self._name_uses[name]
            self._names[key] = name if uses == 1 else f"{name} ({uses})"
            check_size(len(self._names), MAX_CHARACTERISTICS, "characteristics")
        return self._names[key]

    @cached_property
    def _subgroups(self) -> dict[str, str]:
        """For the id of a measurement, the number of its subgroup in a capability study."""
        numbers: dict[str, str] = {}
        for holder in self._root.descendants():
            for number, subgroup in enumerate(holder.all("Subgroup"), 1):
                numbers |= {found.text: str(number) for found in subgroup.all("*/Ids/Id")}
        return numbers

    @cached_property
    def _file_units(self) -> dict[str, str]:
        return {u.tag: u.get("UnitName") for u in self._root.all("FileUnits/PrimaryUnits/*")}

    def _unit(self, kind: str, number: Element) -> str:
        """The number's own unit, or else the file's for this kind of characteristic."""
        for name, unit in number.attributes.items():
            if name.endswith("Unit") or name == "unitName":
                return unit
        other = _OTHER_QUANTITY.fullmatch(kind)
        quantity = other[1] if other else "Angular" if kind in _ANGLES else "Linear"
        units = self._file_units
        return units.get(f"PMI{quantity}Unit") or units.get(f"{quantity}Unit", "")

    def _specification(self, item: Element, kind: str, unit: str) -> Record:
        nominal = self._follow(item, "CharacteristicNominalId")
        definition = self._follow(nominal, "CharacteristicDefinitionId")
        tolerance = next(iter(definition.all("Tolerance")), nominal)
        values = tolerance
        if tolerance.get("DefinitionId"):
            values = self._follow(tolerance, "DefinitionId")
        numbers = [*nominal.all("TargetValue"), *definition.all("ToleranceValue")]
        numbers += [*values.all("MinValue"), *values.all("MaxValue")]
        if any(self._unit(kind, number) != unit for number in numbers):
            self._notes.count("Ignored limits in another unit than their readings", [item.line])
            return {}
        if zone := definition.get("ToleranceValue"):
            if zone.startswith("-"):
                self._notes.count("Took negative widths of zones as positive", [definition.line])
            return {Role.NOMINAL: "0", **_zone_limits(kind, zone.removeprefix("-"), definition)}
        lower, upper = Role.LOWER_TOLERANCE, Role.UPPER_TOLERANCE
        if tolerance.get("DefinedAsLimit") in ("true", "1"):
            lower, upper = Role.LSL, Role.USL
        return {
            Role.NOMINAL: nominal.get("TargetValue"),
            lower: values.get("MinValue"),
            upper: values.get("MaxValue"),
        }

    def _facts(self) -> Facts:
        root = self._root
        parts = root.all("Product/PartSet/Part")
        part = parts[0] if len(parts) == 1 else _NOTHING
        devices = root.all("MeasurementResources/MeasurementDevices/*")
        people = ("InspectionOperator/Name", "ReportPreparer/Name")
        return Facts.of(
            part_number=part.get("ModelNumber"),
            part_name=part.get("Name") or part.attributes.get("label", ""),
            revision=part.get("Version"),
            drawing=part.get("*/PrintedDrawing/DrawingNumber"),
            customer=root.get("PreInspectionTraceability/CustomerOrganization/Name"),
            supplier=root.get("PreInspectionTraceability/SupplierCode"),
            order=root.get("PreInspectionTraceability/PurchaseOrderNumber"),
            gauge=", ".join(filter(None, (device.get("Name") for device in devices))),
            operator=root.get(*(f"*/InspectionTraceability/{path}" for path in people)),
        )


def _zone_limits(kind: str, zone: str, definition: Element) -> Record:
    """The limits of a geometric tolerance.

    The width of the zone is an upper limit. Only a point profile is a signed deviation, with two
    limits.
    """
    if kind != "PointProfile":
        return {Role.USL: zone}
    try:
        width = float(zone)
        outer = float(
            definition.get("OuterDisposition")
            or width / 2 + float(definition.get("UnequallyDisposedZone") or 0)
        )
    except ValueError:
        return {Role.USL: "not a number"}
    return {Role.LSL: f"{outer - width:.14g}", Role.USL: f"{outer:.14g}"}
