"""Settings of the sensor model."""

from dataclasses import dataclass

from sq_perception.config.setting import Group, setting


@dataclass(frozen=True)
class SensorConfig(Group):
    depth_noise: float = setting(0.0, "Standard deviation of a depth at 1 m; 0 measures it in the images.", (0.0, 1.0))
    position_error: float = setting(
        0.002, "Standard deviation of a camera's calibrated position, in metres.", (0.0, 1.0)
    )
    rotation_error: float = setting(0.005, "The same of its orientation, in radians.", (0.0, 1.0))
    latency: float = setting(0.02, "The same of the seconds between an image and the poses of its stamp.", (0.0, 10.0))
    view_lifetime: float = setting(5.0, "Seconds for which a silent camera's last image still counts.", (0.0, 1e9))
