"""Energy Identification Codes, a whole column at a time."""

import numpy as np
import polars as pl

_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
_VALUES = np.zeros(256, np.uint8)
_VALUES[list(_ALPHABET.encode())] = range(len(_ALPHABET))


def _check_values(stems: np.ndarray) -> np.ndarray:
    weighted = np.einsum("...i,i", _VALUES[stems], np.arange(16, 1, -1, dtype=np.int16))
    return np.asarray(36 - (weighted - 1) % 37)


def with_check_character(stem: str) -> str:
    return stem + _ALPHABET[int(_check_values(np.frombuffer(stem.encode(), np.uint8)))]


def invalid(codes: pl.Series) -> pl.Series:
    """The distinct codes whose form or check character is wrong."""
    distinct = codes.drop_nulls().unique()
    is_formed = distinct.str.contains("^[0-9]{2}[A-Z][0-9A-Z-]{12}[0-9A-Z]$")
    formed = distinct.filter(is_formed)
    letters = np.frombuffer(formed.str.join("").item().encode(), np.uint8).reshape(-1, 16)
    is_wrong = _check_values(letters[:, :15]) != _VALUES[letters[:, 15]]
    return pl.concat([distinct.filter(~is_formed), formed.filter(pl.Series(is_wrong))])
