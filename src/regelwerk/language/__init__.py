"""Sentences that can be shown in any language, whenever they were made."""

from regelwerk.language._foreign import foreign
from regelwerk.language.text import (
    Text,
    all_of,
    formatted,
    joined,
    message_of,
    mid_sentence,
    one_of,
    say,
    say_count,
    sentences,
)

__all__ = [
    "Text",
    "all_of",
    "foreign",
    "formatted",
    "joined",
    "message_of",
    "mid_sentence",
    "one_of",
    "say",
    "say_count",
    "sentences",
]
