"""Give two processes the same readings, and compare what they make of them."""


def feed(process, lots, skip=None):
    """Open-loop readings, which say themselves that no set-point was applied."""
    replies = {}
    for number, lot in enumerate(lots, 1):
        process.open(number)
        for part, value in enumerate(lot, 1):
            if (number, part) != skip:
                replies[number, part] = process.measure(value, part=part, setpoint=0)
    return replies


def lot_figures(process):
    names = ("lot", "parts", "estimate", "loss", "out_of_tolerance")
    return [lot[name] for lot in process.get("/lots")["items"] for name in names]
