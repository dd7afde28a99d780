import io
import struct
import zlib

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

from drivers.formats import pictures
from drivers.options import Options
from drivers.reading import Source, Unreadable

RNG = np.random.default_rng(1)
COLOUR = RNG.integers(1, 256, (96, 128, 3), np.uint8)
DEEP = RNG.integers(1, 65536, (48, 64, 3), np.uint16)


def saved(image, kind, **options):
    output = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(output, kind, **options)
    return output.getvalue()


def read(data):
    assert pictures.recognises(data, Options())
    return pictures.read(Source(data), Options())


def only(data):
    (picture,) = read(data).pictures
    return picture


def exif(orientation):
    tags = Image.Exif()
    tags[274] = orientation
    return tags


def png_chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


FILES = {
    "jpeg": saved(COLOUR, "JPEG"),
    "progressive": saved(COLOUR, "JPEG", progressive=True),
    "png": saved(COLOUR, "PNG"),
    "bmp": saved(COLOUR, "BMP"),
    "tiff": saved(COLOUR, "TIFF"),
    "bigtiff": saved(COLOUR, "TIFF", big_tiff=True),
    "lzw": saved(COLOUR, "TIFF", compression="tiff_lzw"),
    "pages": saved(COLOUR, "TIFF", save_all=True, append_images=[Image.fromarray(COLOUR)]),
}


@pytest.mark.parametrize("name", ["png", "bmp", "tiff", "bigtiff", "lzw"])
def test_lossless_files_keep_every_sample(name):
    picture = only(FILES[name])
    assert np.array_equal(picture.array(), COLOUR)
    assert picture.lossy_ratio is None


def test_format_is_told_by_content():
    assert [read(FILES[name]).format for name in ("jpeg", "png", "bmp", "lzw")] == [
        "jpeg",
        "png",
        "bmp",
        "tiff",
    ]
    assert not pictures.recognises(b"BMI 24.5; weight 70 kg; height 169 cm", Options())


@pytest.mark.parametrize("options", [{}, {"subsampling": 0}, {"optimize": True}, {"restart_marker_rows": 1}])
def test_a_baseline_jpeg_is_kept_as_it_is_without_what_follows_it(options):
    data = saved(COLOUR, "JPEG", **options)
    picture = only(data + b"a camera's trailer \xff\xd9" + bytes(5000))
    assert (picture.is_jpeg, picture.data, picture.width, picture.height) == (True, data, 128, 96)


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize("level", [0, 128, 255])
def test_flat_areas_are_not_taken_for_damage(level, optimize):
    pixels = np.full((1200, 1200), level, np.uint8)
    pixels[600:696, :128] = COLOUR[..., 0]
    assert only(saved(pixels, "JPEG", optimize=optimize)).is_jpeg


@pytest.mark.parametrize(
    ("mode", "options"), [("RGB", {"progressive": True}), ("RGB", {"keep_rgb": True}), ("CMYK", {})]
)
def test_other_jpegs_are_decoded_and_stay_lossy(mode, options):
    picture = only(saved(Image.new("RGB", (32, 32), (200, 90, 40)).convert(mode), "JPEG", **options))
    assert not picture.is_jpeg
    assert picture.lossy_ratio > 1
    assert np.allclose(picture.array()[9, 9], (200, 90, 40), atol=3)


def test_jpeg_inside_tiff_is_lossy():
    assert only(saved(COLOUR, "TIFF", compression="jpeg")).lossy_ratio > 1


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("kind", "options"), [("JPEG", {}), ("PNG", {}), ("TIFF", {}), ("TIFF", {"compression": "tiff_lzw"})]
)
def test_pictures_are_turned_upright(kind, options, orientation):
    plain = Image.open(io.BytesIO(saved(COLOUR, kind, **options))).convert("RGB")
    plain.getexif()[274] = orientation
    picture = only(saved(COLOUR, kind, exif=exif(orientation), **options))
    assert np.array_equal(picture.array(), ImageOps.exif_transpose(plain))


def deep_tiff(pixels, orientation):
    rows, columns, _ = pixels.shape
    tags = {256: columns, 257: rows, 258: 16, 259: 1, 262: 2, 273: 256, 274: orientation, 277: 3, 278: rows}
    entries = [struct.pack("<HHII", tag, 3, 1, value) for tag, value in {**tags, 279: pixels.nbytes}.items()]
    header = b"II*\0\x08\0\0\0" + struct.pack("<H", len(entries)) + b"".join(entries)
    return header.ljust(256, b"\0") + pixels.astype("<u2").tobytes()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_16_bit_colour_is_turned_like_8_bit(orientation):
    shallow = only(saved((DEEP >> 8).astype(np.uint8), "PNG", exif=exif(orientation)))
    assert np.array_equal(only(deep_tiff(DEEP, orientation)).array() >> 8, shallow.array())


@pytest.mark.parametrize("extension", [".png", ".tiff"])
def test_16_bits_survive_in_grey_and_in_colour(extension):
    grey, colour = (cv2.imencode(extension, each)[1].tobytes() for each in (DEEP[..., 0], DEEP[..., ::-1]))
    assert np.array_equal(only(grey).array(), DEEP[..., 0])
    assert np.array_equal(only(colour).array(), DEEP)


def test_white_is_zero_is_inverted_at_16_bits():
    black_is_zero, white_is_zero = (struct.pack("<HHII", 262, 3, 1, value) for value in (1, 0))
    data = saved(DEEP[..., 0], "TIFF").replace(black_is_zero, white_is_zero)
    assert np.array_equal(only(data).array(), 65535 - DEEP[..., 0])


def test_fractional_samples_are_refused():
    with pytest.raises(Unreadable, match="fractional"):
        read(saved(np.full((8, 8), 0.3, np.float32), "TIFF"))


@pytest.mark.parametrize("kind", ["PNG", "BMP", "TIFF"])
def test_palettes_and_single_bits_become_samples(kind):
    palette = Image.fromarray(COLOUR).quantize(16)
    assert np.array_equal(only(saved(palette, kind)).array(), palette.convert("RGB"))
    dots = COLOUR[..., 0] > 128
    assert np.array_equal(only(saved(dots, kind)).array(), dots * 255)


def test_transparency_is_shown_on_white_unless_it_hides_everything():
    pixels = np.array([[[10, 20, 30, 255], [10, 20, 30, 0], [0, 0, 0, 128]]], np.uint8)
    assert only(saved(pixels, "PNG")).array().tolist() == [[[10, 20, 30], [255] * 3, [127] * 3]]
    assert only(saved(pixels[:, 1:2], "PNG")).array().tolist() == [[[10, 20, 30]]]


def test_pages_keep_their_order_and_thumbnails_are_left_out():
    thumbnail, last = Image.new("L", (4, 4), 9), Image.new("L", (20, 10), 7)
    thumbnail.encoderinfo = {"tiffinfo": {254: 1}}
    reading = read(saved(COLOUR, "TIFF", save_all=True, append_images=[thumbnail, last]))
    assert [(each.width, each.channels) for each in reading.pictures] == [(128, 3), (20, 1)]


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_complete_only_with_its_ending(name):
    data = FILES[name]
    assert pictures.is_complete(data)
    assert pictures.is_complete(data + bytes(4096))
    for size in (20, len(data) // 3, len(data) // 2 + 100, len(data) * 9 // 10):
        assert not pictures.is_complete(data[:size])
        assert not pictures.is_complete(data[:size].ljust(len(data), b"\0")), "preallocated"
        with pytest.raises(Unreadable, match="cut off"):
            read(data[:size])


def test_a_thumbnails_ending_is_not_the_pictures():
    data = saved(COLOUR, "JPEG", comment=saved(COLOUR[:8, :8], "JPEG"))
    assert not pictures.is_complete(data[:-200])


@pytest.mark.parametrize("kind", ["BMP", "TIFF"])
def test_a_black_margin_is_whole_but_an_abrupt_one_is_flagged(kind):
    disc = cv2.circle(np.zeros((600, 600, 3), np.uint8), (300, 300), 280, (200, 90, 40), -1)
    assert pictures.is_complete(saved(disc, kind))
    data = FILES[kind.lower()]
    assert "blank edge" in read(data[:-9000] + bytes(9000)).warnings[0]


@pytest.mark.parametrize("filler", [b"", bytes(1024)])
def test_a_jpeg_with_a_missing_middle_is_refused(filler):
    data = FILES["jpeg"]
    with pytest.raises(Unreadable, match="part of it is missing"):
        read(data[:2000] + filler + data[3024:])


@pytest.mark.parametrize(("width", "height"), [(20000, 20000), (70000, 10)])
def test_limits_are_refused_from_the_header(width, height):
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    data = b"\x89PNG\r\n\x1a\n" + header + png_chunk(b"IDAT", b"") + png_chunk(b"IEND", b"")
    with pytest.raises(Unreadable, match="limit is 200 megapixels"):
        read(data)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.sampled_from(list(FILES)), st.lists(st.tuples(st.integers(-200, 200), st.integers(0, 255)), max_size=3)
)
def test_any_damage_gives_pictures_or_a_cause(name, changes):
    data = bytearray(FILES[name])
    for place, value in changes:
        data[place] = value
    pictures.is_complete(bytes(data))
    try:
        reading = pictures.read(Source(bytes(data)), Options())
    except Unreadable:
        return
    assert all(each.array().shape[:2] == (each.height, each.width) for each in reading.pictures)


def test_third_party_pictures(samples):
    files = sorted((samples / "fields-and-print" / "image_variants").iterdir())
    found = {file.name: read(file.read_bytes()) for file in files}
    assert not any(reading.warnings for reading in found.values())
    assert found["g4-multi.tiff"].pages == found["multipage.tiff"].pages == 3
    assert found["16bit.MM.cropped.tif"].pictures[0].data == found["16bit.cropped.tif"].pictures[0].data
    upright = [found[f"Landscape_{turn}.jpg"].pictures[0].array().astype(int) for turn in (3, 6, 8)]
    assert max(np.abs(upright[0] - other).mean() for other in upright[1:]) < 5
