"""Words that another program wrote, such as the cause of an error."""

import errno
import re

from regelwerk.language.text import Text, message_of, say

_OS_CAUSES = {
    errno.ENOENT: say("No such file or directory"),
    errno.EACCES: say("Permission denied"),
    errno.EPERM: say("Operation not permitted"),
    errno.ENOSPC: say("No space left on device"),
    errno.EROFS: say("Read-only file system"),
    errno.EEXIST: say("File exists"),
    errno.EISDIR: say("Is a directory"),
    errno.ENOTDIR: say("Not a directory"),
    errno.ENAMETOOLONG: say("File name too long"),
    errno.EADDRINUSE: say("Address already in use"),
    errno.ECONNREFUSED: say("Connection refused"),
}
# By the start of tomllib's own words. The first that fits counts.
_TOML_CAUSES = {
    "Invalid value": say("The value is no number, true, false or text in quotes"),
    "Invalid date": say("There is no such date or time"),
    "Expected newline": say("Something more follows on the line"),
    "Expected '='": say("The key is not followed by ="),
    "Expected ']": say("A closing bracket is missing"),
    "Unclosed": say("A comma or a closing bracket is missing"),
    "Cannot": say("A key or a table is given twice"),
    "Duplicate": say("A key or a table is given twice"),
    "Unescaped": say("A backslash in double quotes must be doubled"),
    "Invalid hex": say("A backslash in double quotes must be doubled"),
    "Unterminated": say("A closing quote is missing"),
    "Illegal character '\\n'": say("A closing quote is missing"),
    "": say("This cannot stand here"),
}
_AS_IT_IS = "{foreign}"


def _toml_error(english: str) -> Text:
    cause = next(own for start, own in _TOML_CAUSES.items() if english.startswith(start))
    if place := re.search(r"at line (\d+), column (\d+)\)$", english):
        return say(
            "{cause} (at line {line}, column {column})", cause=cause, line=place[1], column=place[2]
        )
    return say("{cause} (at the end of the file)", cause=cause)


def foreign(words: object) -> Text:
    """A value for `say` that has no translation: another program's error, or a user's own words.

    The operating system's common errors and those of TOML are the exception, and are translated.
    """
    if type(words).__name__ == "TOMLDecodeError":  # by name, to spare every start the import
        return _toml_error(str(words))
    if isinstance(words, OSError):
        # Other libraries' subclasses, such as those of TLS, number their errors differently.
        if words.errno in _OS_CAUSES and type(words).__module__ == "builtins":
            return _OS_CAUSES[words.errno]
        words = words.strerror or words
    text = message_of(words)
    return text if isinstance(text, Text) else Text(_AS_IT_IS, {"foreign": text})
