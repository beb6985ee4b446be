"""Money is whole cents inside, and a Decimal for people."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import polars as pl


def money(cents: int) -> Decimal:
    return Decimal(int(cents)).scaleb(-2)


def divided(amount: int | Fraction, by: int | Fraction) -> int:
    """Rounded half away from zero, so that a payment and its refund cancel. `by` is positive."""
    whole = (2 * max(amount, -amount) + by) // (2 * by)
    return whole if amount >= 0 else -whole


def rounded(amount: Fraction) -> int:
    return divided(amount.numerator, amount.denominator)


def apportioned(amounts: Sequence[int | Fraction], by: int = 1) -> list[int]:
    """Each amount over `by`, rounded, but for the least change that gives the rounded sum."""
    parts = [divided(own.numerator, own.denominator * by) for own in amounts]
    surplus = sum(parts) - divided(sum(amounts), by)
    sign = 1 if surplus > 0 else -1
    furthest = sorted(range(len(parts)), key=lambda n: sign * (amounts[n] - parts[n] * by))
    for place in furthest[: abs(surplus)]:
        parts[place] -= sign
    return parts


def scaled(column: str, factor: int) -> pl.Expr:
    return (pl.col(column) * factor).round().cast(pl.Int64)


def is_finer(column: str, factor: int) -> pl.Expr:
    """Whether a number has more decimals than `scaled` keeps."""
    return (pl.col(column) * factor - scaled(column, factor)).abs() > 1e-4
