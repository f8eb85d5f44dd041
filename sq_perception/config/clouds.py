"""Settings of the way from a cloud or images to clusters, in a frame, on a table."""

import math
from dataclasses import dataclass

from sq_perception.config.setting import Group, setting
from sq_perception.errors import ConfigError


def _require_items(name: str, values: tuple[object, ...], kinds: tuple[type, ...], what: str) -> None:
    if not all(type(value) in kinds for value in values):
        raise ConfigError(f"{name} must be a list of {what}, not {list(values)!r}")


@dataclass(frozen=True)
class FramesConfig(Group):
    target_frame: str = setting("", "Frame to track and publish in, looked up through TF; empty is the cloud's frame.")
    sensor_frame: str = setting("", "Frame whose origin is the sensor; empty is the cloud's frame.")
    use_viewpoint: bool = setting(True, "Infer the hidden side from the sensor's position; false for fused views.")
    transform_timeout: float = setting(0.1, "Seconds to wait for a transform before dropping the frame.", (0.0, 10.0))
    frame_prefix: str = setting(
        "", "An object's TF frame is this and its id; empty is superquadric_, after the node's namespace if it has one."
    )


@dataclass(frozen=True)
class InputConfig(Group):
    topics: tuple[str, ...] = setting(("clusters",), "PointCloud2 topics, whose clouds are gathered into frames.")
    label_field: str = setting(
        "auto", "Field that tells objects apart; auto takes label, cluster_id or instance; none makes one object."
    )
    background: tuple[int, ...] = setting((), "Labels that are no object; empty follows the field's usual convention.")
    gather_tolerance: float = setting(
        0.005, "Messages stamped at most this many seconds apart form one frame.", (0.0, 10.0)
    )
    gather_wait: float = setting(0.025, "Seconds to wait for the next message of an incomplete frame.", (0.0, 10.0))
    timeout: float = setting(3.0, "Seconds without a frame after which markers go; 0 keeps them.", (0.0, 86400.0))
    max_points: int = setting(20_000_000, "A frame with more points is refused.", (1, 2**31 - 1))
    max_clusters: int = setting(500, "A frame with more clusters is refused.", (1, 100_000))
    new_object_rate: float = setting(
        30.0,
        "Fits from scratch a second while others are tracked; the rest wait. 0 fits all at once.",
        (0.0, 1e6),
    )
    async_above_hz: float = setting(
        12.0, "Above this frame rate those fits run in the background, and hold up no tracked object.", (0.0, 1e6)
    )
    mode: str = setting(
        "clouds", "Take point clouds, or depth images with camera_info and masks.", choices=("clouds", "images")
    )
    depth_topics: tuple[str, ...] = setting(("depth",), "Depth image topics, one for each camera.")
    camera_info_topics: tuple[str, ...] = setting((), "One for each depth topic; empty is camera_info beside each.")
    mask_topics: tuple[str, ...] = setting(
        (), "One for each depth topic; empty is mask if that has a publisher, or else the built-in segmenter."
    )
    depth_scale: float = setting(0.001, "Metres for each unit of a depth image of integers.", (1e-9, 1e3))
    depth_is_range: bool = setting(False, "Pixels hold the distance from the camera's centre, not along its axis.")
    pair_tolerance: float = setting(
        0.02, "Seconds by which the stamps of a mask and its depth may differ.", (0.0, 10.0)
    )
    mask_delay: float = setting(2.0, "Seconds for which a depth image is kept for its mask.", (0.0, 60.0))
    mask_scaling: str = setting(
        "auto",
        "How a mask of another aspect ratio was made from the picture; auto is stretch, with a warning.",
        choices=("auto", "stretch", "letterbox", "crop"),
    )
    check_alignment: bool = setting(True, "Refuse a mask whose frame_id is not the depth image's.")
    distortion: str = setting(
        "auto",
        "What to do about the lens distortion in camera_info; auto removes it unless the topic's name has rect.",
        choices=("auto", "remove", "ignore"),
    )
    ignore_classes: tuple[str | int, ...] = setting(
        ("dining table", "person"), "Classes that are no object, where masks come with classes."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_items("background", self.background, (int,), "whole numbers")
        _require_items("ignore_classes", self.ignore_classes, (str, int), "names or whole numbers")
        for name in ("topics", "depth_topics"):
            topics = getattr(self, name)
            _require_items(name, topics, (str,), "names")
            if not topics or len(set(topics)) < len(topics):
                raise ConfigError(f"{name} must name at least one topic, and each once, not {list(topics)}")
        for name in ("camera_info_topics", "mask_topics"):
            topics = getattr(self, name)
            _require_items(name, topics, (str,), "names")
            if topics and len(topics) != len(self.depth_topics):
                raise ConfigError(
                    f"{name} must name one topic for each of {list(self.depth_topics)}, not {list(topics)}"
                )


@dataclass(frozen=True)
class TableConfig(Group):
    detect: bool = setting(True, "Look for the table, and for boards and walls, in the background points.")
    plane: tuple[float, ...] = setting(
        (), "A known table [a, b, c, d] in the output frame, with ax + by + cz + d the height above it."
    )
    up: tuple[float, ...] = setting(
        (), "Up [x, y, z] in the output frame, which tells a wall from a support. Empty takes z, or infers it."
    )
    tolerance: float = setting(0.008, "Points within this many metres of the table belong to it.", (1e-6, 1e6))

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_items("plane", self.plane, (int, float), "numbers")
        if self.plane and (len(self.plane) != 4 or not all(map(math.isfinite, self.plane)) or not any(self.plane[:3])):
            raise ConfigError(f"plane must be four finite numbers with a normal that is not 0, not {list(self.plane)}")
        _require_items("up", self.up, (int, float), "numbers")
        if self.up and (len(self.up) != 3 or not 1e-100 < math.hypot(*self.up) < 1e100):
            raise ConfigError(f"up must be three finite numbers that are not all 0, not {list(self.up)}")


@dataclass(frozen=True)
class SegmenterConfig(Group):
    enabled: bool = setting(False, "Find the objects in a raw depth cloud, ignoring any labels.")
    gap: float = setting(
        0.015, "Points this many metres apart are separate; pieces five times as far may still be joined.", (1e-6, 1e6)
    )
    max_size: float = setting(0.5, "Anything taller or wider than this many metres is no object.", (1e-6, 1e6))
    max_range: float = setting(1.5, "Points further than this many metres from the sensor are ignored.", (1e-6, 1e9))
    min_points: int = setting(200, "Smaller clusters are ignored.", (1, 2**31 - 1))
    workspace: tuple[float, ...] = setting(
        (), "A box [x0, y0, z0, x1, y1, z1] in the output frame; points outside it are ignored. Empty is everywhere."
    )
    split_touching: bool = setting(True, "Separate touching objects where the depth shows a crease.")

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_items("workspace", self.workspace, (int, float), "numbers")
        box = self.workspace
        if box and (len(box) != 6 or not all(low < high for low, high in zip(box[:3], box[3:], strict=True))):
            raise ConfigError(f"workspace must be the least x, y and z and then the greatest, not {list(box)}")
