"""A practice fundus camera. Its pictures are drawn, and show nobody's eye."""

import io
import math
import random

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from drivers.reading import Eye

_SIDE = 1200
# Of a right eye, in parts of the side. The disc is nasal to the fovea: to the right, as the examiner sees it.
_FOVEA = (0.47, 0.51)
_DISC = (0.77, 0.48)
# The vessels that leave the disc upwards, mirrored below: heading and bend in radians, length and width.
_TRUNKS = ((1.6, 0.115, 46, 12.0), (1.0, -0.05, 20, 7.0), (2.6, 0.1, 11, 2.5))
_STEP = 18


def fundus(eye: Eye, rng: random.Random) -> bytes:
    """A baseline JPEG centred on the macula. Anything but "L" gives a right eye."""
    image = _retina(rng)
    shade = Image.new("L", image.size)
    for strength, offset in ((165, 0.0), (105, 0.22)):  # veins, then the paler arteries
        for up in (1, -1):
            for heading, bend, steps, width in _TRUNKS:
                start = (_DISC[0] * _SIDE, _DISC[1] * _SIDE)
                course = (up * (heading + offset), up * bend * (1 - offset / 2))
                _vessel(ImageDraw.Draw(shade), rng, start, course, steps, width * (1 - offset), strength)
    image.paste((118, 22, 18), mask=shade.filter(ImageFilter.GaussianBlur(1.6)))
    aperture = np.clip((0.48 - _distance((0.5, 0.5))) * _SIDE / 2, 0, 1)
    image = Image.fromarray((np.asarray(image) * aperture[..., None]).astype(np.uint8))
    if eye == "L":
        image = image.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
    output = io.BytesIO()
    image.save(output, "JPEG", quality=90, subsampling="4:2:2")
    return output.getvalue()


def _distance(centre: tuple[float, float]) -> np.typing.NDArray[np.float32]:
    axis = np.linspace(0, 1, _SIDE, dtype=np.float32)
    distance: np.typing.NDArray[np.float32] = np.hypot(axis[None, :] - centre[0], axis[:, None] - centre[1])
    return distance


def _retina(rng: random.Random) -> Image.Image:
    coarse = Image.frombytes("L", (90, 90), rng.randbytes(90 * 90))
    mottle = np.asarray(coarse.resize((_SIDE, _SIDE), Image.Resampling.BICUBIC), np.float32) / 255
    light = (1 - 1.7 * _distance((0.54, 0.5)) ** 2) * (0.97 + 0.05 * mottle)
    light *= 1 - 0.36 * np.exp(-((_distance(_FOVEA) / 0.065) ** 2))
    pixels = light[..., None] * np.array([rng.uniform(205, 228), rng.uniform(88, 106), 46])
    for radius, colour in ((0.058, (250, 178, 104)), (rng.uniform(0.018, 0.03), (255, 226, 168))):
        cover = np.clip((radius - _distance(_DISC)) / 0.014 + 0.5, 0, 1)[..., None]
        pixels += cover * (np.array(colour) - pixels)
    return Image.fromarray(pixels.clip(0, 255).astype(np.uint8))


def _vessel(
    draw: ImageDraw.ImageDraw,
    rng: random.Random,
    start: tuple[float, float],
    course: tuple[float, float],
    steps: int,
    width: float,
    strength: int,
) -> None:
    (x, y), (heading, bend) = start, course
    for step in range(steps):
        wavering = heading + rng.gauss(0, 0.13)
        end = (x + _STEP * math.cos(wavering), y - _STEP * math.sin(wavering))
        if math.dist(end, (_FOVEA[0] * _SIDE, _FOVEA[1] * _SIDE)) < 0.07 * _SIDE:
            return  # the fovea has no vessels
        draw.line((x, y, *end), strength, max(round(width), 1))
        draw.circle(end, max(width / 2 - 0.5, 0), strength)
        x, y = end
        heading += bend * (1 - step / steps) ** 2 + rng.gauss(0, 0.02)
        width *= 0.975
        if step > 4 and width > 2.5 and rng.random() < 0.2:
            side = (heading + rng.choice((-1, 1)) * rng.uniform(0.6, 1.1), rng.gauss(0, 0.08))
            _vessel(draw, rng, end, side, rng.randint(7, 16), width * 0.5, strength - 15)
