"""One upright page of pixels."""

from __future__ import annotations

import functools
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Picture:
    """Grey (0 is black) or RGB samples, or a baseline JPEG stream that can be wrapped as it is."""

    width: int
    height: int
    channels: int  # 1 or 3
    bits: int  # 8 or 16
    data: bytes  # little-endian samples, row by row, unless `is_jpeg`
    is_jpeg: bool = False
    lossy_ratio: float | None = None  # set once the pixels have been through JPEG compression
    dpi: tuple[float, float] | None = None

    @classmethod
    def of(
        cls, pixels: NDArray[Any], lossy_ratio: float | None = None, dpi: tuple[float, float] | None = None
    ) -> Picture:
        """From a uint8 or uint16 array shaped (rows, columns) or (rows, columns, 3)."""
        size = pixels.dtype.itemsize
        data = pixels.astype(f"<u{size}", copy=False).tobytes()
        channels = 1 if pixels.ndim == 2 else pixels.shape[2]
        return cls(pixels.shape[1], pixels.shape[0], channels, 8 * size, data, False, lossy_ratio, dpi)

    def array(self) -> NDArray[Any]:
        if self.is_jpeg:
            from PIL import JpegImagePlugin

            # Image.open would apply Pillow's limit on pixels, which is lower than ours.
            return np.asarray(JpegImagePlugin.JpegImageFile(io.BytesIO(self.data)))
        shape = (self.height, self.width) if self.channels == 1 else (self.height, self.width, 3)
        return np.frombuffer(self.data, f"<u{self.bits // 8}").reshape(shape)


@functools.lru_cache(1)
def jpeg_in_small(stream: bytes) -> NDArray[Any]:
    """At 1/8 size, which reads the whole scan and skips nearly all other work.

    That is still most of the time of reading a photograph, and two steps of reading need it.
    """
    from PIL import JpegImagePlugin

    image = JpegImagePlugin.JpegImageFile(io.BytesIO(stream))
    image.draft(None, (1, 1))
    return np.asarray(image)
