"""Settings of the collision objects kept in a planning scene."""

from dataclasses import dataclass

from sq_perception.config.setting import Group, check_names, setting

SHAPES = ("mesh", "box", "cylinder", "sphere")
_ID = (-1, 2**32 - 1)


@dataclass(frozen=True)
class CollisionConfig(Group):
    enabled: bool = setting(False, "Keep MoveIt's planning scene in step with the tracks; needs moveit_msgs.")
    shape: str = setting("mesh", "What encloses each object, or each of its parts.", choices=SHAPES)
    margin: float = setting(0.002, "Least gap between an object and its collision shape, in metres.", (0.0, 1.0))
    tolerance: float = setting(
        0.003, "How far a surface may move before an update is sent, in metres; added to the margin.", (1e-5, 1.0)
    )
    excluded_id: int = setting(-1, "A track to leave out, such as the one being grasped; -1 is none.", _ID)
    target_id: int = setting(-1, "A track to keep as it is now, seen or not, until it is attached; -1 is none.", _ID)
    placed_timeout: float = setting(
        3.0, "Seconds for which a detached object stays in the scene without being seen.", (0.0, 86400.0)
    )
    support: bool = setting(False, "Also add the table, as a box under the objects, and the boards and walls.")
    support_border: float = setting(0.1, "How far that box reaches beyond the objects, in metres.", (0.0, 100.0))
    reconcile: bool = setting(True, "Check and repair the scene through move_group's services, where they exist.")
    support_surfaces: tuple[str, ...] = setting((), "Other objects of the scene that a held object may be put down on.")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names(self, "support_surfaces")
