"""Whether two figures are the same but for rounding, which differs between processors."""

import io
import re

import numpy as np
import pypdfium2
from PIL import Image

# Of 255. Rounding moves an edge by a shade or two; moving it by a twentieth of a pixel is more.
_UNSEEN_SHADES = 8
_PDF_DOTS_PER_POINT = 3  # about the 220 dots an inch of the PNG files
_NUMBER = re.compile(rb"-?\d+\.?\d*(?:e[+-]?\d+)?")


def _pixels(content: bytes) -> np.ndarray:
    if content.startswith(b"%PDF"):
        with pypdfium2.PdfDocument(content) as document:
            image = document[0].render(scale=_PDF_DOTS_PER_POINT).to_pil()
            return np.array(image.convert("RGBA"), dtype=np.int16)
    return np.array(Image.open(io.BytesIO(content)).convert("RGBA"), dtype=np.int16)


def looks_the_same(stored: bytes, drawn: bytes) -> bool:
    """For two PNG files, or two PDF files of one page. A damaged file looks like nothing."""
    if stored == drawn:
        return True
    try:
        before = _pixels(stored)
    except (OSError, SyntaxError, pypdfium2.PdfiumError):  # Pillow raises the first two
        return False
    after = _pixels(drawn)
    return before.shape == after.shape and np.abs(before - after).max() <= _UNSEEN_SHADES


def has_the_same_numbers(stored: bytes, written: bytes) -> bool:
    """For two CSV files of a figure's data, which have eight decimals."""
    if _NUMBER.split(stored) != _NUMBER.split(written):
        return False
    before, after = (np.array(_NUMBER.findall(text), dtype=float) for text in (stored, written))
    return np.allclose(before, after, rtol=0, atol=1e-7)
