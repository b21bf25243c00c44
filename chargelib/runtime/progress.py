"""Progress bars, which appear only once work has taken a while."""

from typing import Any

from tqdm import tqdm

_shown = True


def show_progress(shown: bool) -> None:
    """Switch all progress bars on or off. Notebooks that are compared by output switch them off."""
    global _shown
    _shown = shown


def progress_bar(what: str, total: int | None, done: int = 0, shown: bool = True) -> Any:
    hidden = not (shown and _shown)
    return tqdm(desc=what, total=total, initial=done, delay=1.0, leave=False, disable=hidden)
