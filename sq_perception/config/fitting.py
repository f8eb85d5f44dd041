"""Settings of one fit."""

from dataclasses import dataclass

from sq_perception.config.setting import Group, setting

MODELS = ("auto", "rigid", "tapered", "bent", "tapered_bent", "ellipsoid", "sphere", "cylinder", "box")


@dataclass(frozen=True)
class FitConfig(Group):
    model: str = setting("auto", "Family of shapes to fit; auto chooses the deformation.", choices=MODELS)
    method: str = setting(
        "default",
        "paper runs the paper's Algorithm 1 without our additions, and ignores viewpoint and table.",
        choices=("default", "paper"),
    )
    fuzziness: float = setting(3.0, "The paper's lambda: how softly points are assigned to the surface.", (0.05, 20.0))
    outlier_weight: float = setting(0.1, "The paper's w: the share of points expected to be outliers.", (0.0, 0.99))
    max_points: int = setting(2048, "Points used in the last stage of a fit; larger clouds are thinned.", (64, 1000000))
