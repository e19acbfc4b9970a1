"""Numbers as the one-line conclusions say them."""


def chance(probability: float) -> str:
    """Write a probability as a percentage, but never as 0% or 100%, which would claim certainty."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def interval(level: float, lower: str, upper: str) -> str:
    return f"{100 * level:g}% interval {lower} to {upper}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
