"""A user's own strategy, from a Python file. Only the command line may name one."""

import hashlib
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

from regelwerk.language import foreign, say
from regelwerk.language.options import option
from regelwerk.results import Input, InputError
from regelwerk.storage.recharge.strategy import RechargeState


class FileStrategy:
    """Runs the function that `FILE.py:FUNCTION` names. What it prints goes to standard error."""

    def __init__(self, reference: str) -> None:
        file, _, name = reference.rpartition(":")
        if not file.lower().endswith(".py") or not name.isidentifier():
            raise InputError(
                say(
                    "{option} takes FILE.py:FUNCTION, not {given!r}",
                    option=option("strategy"),
                    given=reference,
                )
            )
        try:
            code = Path(file).read_bytes()
        except OSError as error:
            raise InputError(say("cannot be read: {cause}", cause=foreign(error)), file) from None
        self._file, self.__name__ = file, name
        self.source = Input(file, hashlib.sha256(code).hexdigest())
        function = vars(self._run(code)).get(name)
        if not callable(function):
            raise InputError(say("it defines no function {name}", name=name), file)
        self._function, self.__doc__ = function, function.__doc__

    def _run(self, code: bytes) -> ModuleType:
        module = ModuleType(f"recharge_strategy_{self.source.sha256}")
        module.__file__ = self._file
        sys.modules[module.__name__] = module  # dataclasses look their module up there
        sys.path.append(str(Path(self._file).resolve().parent))  # for the modules beside it
        try:
            with redirect_stdout(sys.stderr):
                exec(compile(code, self._file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise self._refusal(error) from error
        return module

    def __call__(self, state: RechargeState) -> float:
        try:
            with redirect_stdout(sys.stderr):
                return self._function(state)  # type: ignore[no-any-return]
        except (Exception, SystemExit) as error:  # an exit code would be read as a verdict
            raise self._refusal(error) from error

    def _refusal(self, error: BaseException) -> InputError:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self._file]
        cause = say(
            "the strategy stopped with {kind}: {cause}",
            kind=type(error).__name__,
            cause=foreign(error),
        )
        return InputError(cause, self._file, lines[-1] if lines else getattr(error, "lineno", None))
