"""Images and lenses as ``sensor_msgs`` Image, CompressedImage and CameraInfo."""

import io
import warnings
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..errors import InputError
from ..perception.camera.lens import Intrinsics, check_frame_size
from .header import Factory, write_header

IMAGE_TYPE = "sensor_msgs/msg/Image"
COMPRESSED_TYPE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"

Frame = NDArray[np.uint8]

# ROS names a Bayer pattern by its first two rows; OpenCV, by the second row from its second pixel.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2RGB,
    "bggr": cv2.COLOR_BayerRG2RGB,
    "gbrg": cv2.COLOR_BayerGR2RGB,
    "grbg": cv2.COLOR_BayerGB2RGB,
}
_COLOURS = {
    "rgb": (3, None),
    "bgr": (3, cv2.COLOR_BGR2RGB),
    "rgba": (4, cv2.COLOR_RGBA2RGB),
    "bgra": (4, cv2.COLOR_BGRA2RGB),
    "mono": (1, cv2.COLOR_GRAY2RGB),
    **{f"bayer_{pattern}": (1, code) for pattern, code in _BAYER.items()},
}
# Channels, bytes in a channel, and the conversion to RGB.
_ENCODINGS = {
    **{f"{name}{8 * n}": (c, n, code) for name, (c, code) in _COLOURS.items() for n in (1, 2)},
    **dict.fromkeys(("yuv422", "uyvy"), (2, 1, cv2.COLOR_YUV2RGB_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (2, 1, cv2.COLOR_YUV2RGB_YUY2)),
}


def read_image(message: Any) -> Frame:
    """An Image or a CompressedImage as ``[row, column, RGB]``."""
    if hasattr(message, "format"):
        return _decompress(message)
    # cv_bridge needs a ROS installation, and rosbags-image ignores the padding of rows.
    encoding = message.encoding.strip().lower()
    if encoding not in _ENCODINGS:
        raise InputError(
            f"the image's encoding is {message.encoding!r}; set the driver to rgb8, bgr8, rgba8, "
            "bgra8, mono8, yuv422, yuv422_yuy2 or a bayer encoding"
        )
    channels, depth, conversion = _ENCODINGS[encoding]
    width, height, step = int(message.width), int(message.height), int(message.step)
    check_frame_size(width, height)
    used = width * channels * depth
    if step < used or len(message.data) != step * height:
        raise InputError(
            f"a {width} x {height} {encoding} image with a step of {step} cannot hold "
            f"{len(message.data)} bytes; check the camera driver"
        )
    if channels == 2 and width % 2:
        raise InputError(f"a {encoding} image has an even width, not {width}; check the driver")
    rows = _bytes(message).reshape(height, step)[:, :used]
    if depth == 2:
        rows = rows[:, 0 if message.is_bigendian else 1 :: 2]
    pixels = np.ascontiguousarray(rows).reshape(height, width, channels)
    return pixels if conversion is None else np.asarray(cv2.cvtColor(pixels, conversion))


def write_image(make: Factory, image: Frame, stamp: float, frame: str) -> Any:
    """An rgb8 Image, or a mono8 one for an image with no colour axis."""
    return make(
        IMAGE_TYPE,
        header=write_header(make, stamp, frame),
        height=image.shape[0],
        width=image.shape[1],
        encoding="rgb8" if image.ndim == 3 else "mono8",
        is_bigendian=0,
        step=image[0].size,
        data=image.ravel(),
    )


def read_camera_info(message: Any) -> Intrinsics:
    """The lens of the unrectified image, after the driver's cropping and binning."""
    k, d = (message.k, message.d) if hasattr(message, "k") else (message.K, message.D)
    matrix = np.array(k, dtype=np.float64).reshape(3, 3)
    roi = message.roi
    size = (roi.width, roi.height) if roi.width and roi.height else (message.width, message.height)
    binning = np.array([max(message.binning_x, 1), max(message.binning_y, 1)])
    matrix[:2, 2] -= (roi.x_offset, roi.y_offset)
    matrix[:2] /= binning[:, None]
    width, height = (size // binning).tolist()
    return Intrinsics.from_matrix(width, height, matrix, d, message.distortion_model)


def write_camera_info(make: Factory, lens: Intrinsics, stamp: float, frame: str) -> Any:
    """The CameraInfo of a single camera."""
    whole = {"x_offset": 0, "y_offset": 0, "height": 0, "width": 0, "do_rectify": False}
    return make(
        CAMERA_INFO_TYPE,
        header=write_header(make, stamp, frame),
        height=lens.height,
        width=lens.width,
        distortion_model=lens.model,
        d=np.array(lens.distortion or (0.0,) * 5),
        k=lens.matrix.ravel(),
        r=np.eye(3).ravel(),
        p=np.pad(lens.matrix, ((0, 0), (0, 1))).ravel(),
        binning_x=0,
        binning_y=0,
        roi=make("sensor_msgs/msg/RegionOfInterest", **whole),
    )


def _bytes(message: Any) -> Frame:
    if isinstance(message.data, (bytes, bytearray)):
        return np.frombuffer(message.data, dtype=np.uint8)
    return np.asarray(message.data, dtype=np.uint8)


def _decompress(message: Any) -> Frame:
    """Unlike OpenCV, Pillow gives the size before it decodes, and refuses a cut-off image."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image: Image.Image = Image.open(
                io.BytesIO(_bytes(message).tobytes()), formats=("JPEG", "PNG")
            )
        check_frame_size(image.width, image.height)
        if image.mode.startswith("I"):
            image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
        source = message.format.split(";")[0].strip().lower()
        pattern = source.removeprefix("bayer_")[:4]
        if pattern in _BAYER and image.mode == "L":
            return np.asarray(cv2.cvtColor(np.asarray(image), _BAYER[pattern]))
        return np.asarray(image if image.mode == "RGB" else image.convert("RGB"))
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError):
        raise InputError(
            f"the compressed image ({message.format!r}) is not a whole JPEG or PNG of a usable "
            "size; check the camera driver"
        ) from None
