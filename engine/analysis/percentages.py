"""Shares as the analyses write them in sentences."""

_MOST_DECIMALS = 4


def percent(share: float, decimals: int = 0) -> str:
    """Write a share as a percentage. Add decimals if it would wrongly round to 100%."""
    while decimals <= _MOST_DECIMALS:
        rounded = round(100 * share, decimals)
        if share >= 1 or rounded < 100:
            return f"{rounded:z.{decimals}f}%"
        decimals += 1
    return f"99.{'9' * _MOST_DECIMALS}%"
