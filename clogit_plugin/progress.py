"""Tells the user how far a run is."""

import os
import sys
from typing import Any, Protocol

COMPILING = "Compiling the code that this run is the first to use here. That takes up to half a minute."


class Reporter(Protocol):
    def progress(self, stage: str, fraction: float, detail: str) -> None: ...

    def note(self, message: str) -> None: ...

    def close(self) -> None: ...


class Bars:
    """A bar for each stage, on a terminal or in a notebook. AEQ_SHOW_PROGRESS=FALSE turns them off."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._stage = ""

    def progress(self, stage: str, fraction: float, detail: str) -> None:
        if stage != self._stage:
            self.close()
            self._stage, self._bar = stage, _new_bar(stage)
        if self._bar is not None:
            self._bar.set_postfix_str(detail, refresh=False)
            self._bar.update(fraction - self._bar.n)

    def note(self, message: str) -> None:
        self.close()
        if sys.stderr is not None:
            print(message, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._stage, self._bar = "", None


def _new_bar(stage: str) -> Any:
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not is_watched or os.environ.get("AEQ_SHOW_PROGRESS", "").upper() == "FALSE":
        return None
    from tqdm import tqdm

    layout = "{desc:<15}{percentage:3.0f}% |{bar:25}| {elapsed}{postfix}"
    return tqdm(total=1.0, desc=stage, bar_format=layout, leave=False, miniters=0)
