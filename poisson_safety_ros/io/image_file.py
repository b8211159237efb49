"""Image files as RGB arrays."""

import warnings

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..errors import FileError
from .text import PathLike, existing_file

MAX_PIXELS = 64_000_000

# Pillow hands some other formats (EPS) to an external interpreter.
_IMAGE_FORMATS = ("PNG", "PPM", "JPEG", "BMP", "TIFF", "GIF")


def read_image(path: PathLike, alpha: bool = False) -> NDArray[np.uint8]:
    """An image as ``[row, column, RGB]``, top row first; with ``alpha``, as RGBA.

    Grey, palette and 16-bit images are converted. A photograph's orientation tag is ignored,
    because calibrations and maps refer to the pixels as stored.
    """
    file = existing_file(path)
    too_large = FileError(f"{file} is over the limit of {MAX_PIXELS:,} pixels; crop or shrink it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=_IMAGE_FORMATS)
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            pixels = _rgba(image)
    except Image.DecompressionBombError:
        raise too_large from None
    except Image.UnidentifiedImageError:
        raise FileError(f"{file} is not a PNG, PGM, JPEG, BMP, TIFF or GIF image") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise FileError(f"cannot decode the image {file}: {error}; save it again") from None
    return pixels if alpha else np.ascontiguousarray(pixels[..., :3])


def _rgba(image: Image.Image) -> NDArray[np.uint8]:
    if image.mode == "F":
        raise ValueError("its pixels are floating-point, not 8 or 16 bits")
    if not image.mode.startswith("I"):
        return np.array(image.convert("RGBA"))
    deep = np.asarray(image).astype(np.int32)  # Pillow's own conversion clips 16 bits at 255
    if deep.min() < 0 or deep.max() > 65535:
        raise ValueError("its pixels have more than 16 bits")
    grey = ((deep + 128) // 257).astype(np.uint8)
    opaque = (deep != image.info.get("transparency", -1)) * np.uint8(255)
    return np.stack([grey, grey, grey, opaque], axis=-1)
