"""Words that another program wrote, such as the cause of an error."""

import errno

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
_AS_IT_IS = "{foreign}"


def foreign(words: object) -> Text:
    """A value for `say` that has no translation: another program's error, or a user's own words.

    The operating system's common errors are the exception, and are translated.
    """
    if isinstance(words, OSError):
        # Other libraries' subclasses, such as those of TLS, number their errors differently.
        if words.errno in _OS_CAUSES and type(words).__module__ == "builtins":
            return _OS_CAUSES[words.errno]
        words = words.strerror or words
    text = message_of(words)
    return text if isinstance(text, Text) else Text(_AS_IT_IS, {"foreign": text})
