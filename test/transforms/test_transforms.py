from types import SimpleNamespace as Plain

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sq_perception.stamps import SECOND
from sq_perception.transforms import TransformBuffer, TransformError
from sq_perception.transforms.frame_tree import FrameTree


def stamped(parent, child, seconds, x=0.0, yaw=0.0):
    return Plain(
        header=Plain(frame_id=parent, stamp=Plain(sec=seconds, nanosec=0)),
        child_frame_id=child,
        transform=Plain(
            translation=Plain(x=x, y=0.0, z=0.0), rotation=Plain(x=0.0, y=0.0, z=np.sin(yaw / 2), w=np.cos(yaw / 2))
        ),
    )


@pytest.fixture
def buffer():
    buffer = TransformBuffer()
    buffer.add(stamped("arm", "camera", 0, x=1.0), static=True)
    buffer.add(stamped("/base", "table", 0, x=-5.0), static=True)
    buffer.add(stamped("base", "arm", 20, x=0.0, yaw=3.0))
    buffer.add(stamped("base", "arm", 22, x=2.0, yaw=-3.0))
    return buffer


def test_a_chain_is_interpolated_the_short_way_round(buffer):
    camera_to_table = buffer.lookup("table", "camera", 21 * SECOND)
    assert np.allclose(camera_to_table[:3, 3], [5, 0, 0])
    assert np.allclose(camera_to_table[:3, :3], Rotation.from_euler("z", np.pi).as_matrix())
    assert np.allclose(buffer.lookup("camera", "table", 21 * SECOND) @ camera_to_table, np.eye(4))
    assert np.allclose(buffer.lookup("base", "arm", 0), buffer.lookup("base", "arm", 22 * SECOND))


def test_what_is_unknown_is_named(buffer):
    buffer.add(stamped("base", "arm", 23, x=np.nan))
    buffer.add(stamped("sea", "island", 0), static=True)
    buffer.add(stamped("island", "sea", 0), static=True)
    for question, cause in [
        (("base", "camera", 23 * SECOND), "'arm' is known from 20.000 to 22.000 s"),
        (("map", "camera", 21 * SECOND), "no frame 'map'"),
        (("island", "camera", 21 * SECOND), "separate"),
    ]:
        with pytest.raises(TransformError, match=cause):
            buffer.lookup(*question)


def test_old_transforms_go_and_so_does_a_frames_past_when_its_time_jumps_back(buffer):
    buffer.add(stamped("base", "arm", 31))
    with pytest.raises(TransformError, match="from 22"):
        buffer.lookup("base", "camera", 21 * SECOND)
    buffer.add(stamped("base", "arm", 5, x=7.0))
    assert buffer.lookup("base", "camera", 5 * SECOND)[0, 3] == 8
    with pytest.raises(TransformError):
        buffer.lookup("base", "camera", 31 * SECOND)


@pytest.mark.parametrize("late", [[20], [20, 21], [2]], ids=["one", "a short loop", "long ago"])
def test_late_transforms_of_one_frame_cost_the_others_nothing(buffer, late):
    for seconds in [25, *late]:
        buffer.add(stamped("base", "cart", seconds, x=float(seconds)))
    assert buffer.lookup("table", "camera", 21 * SECOND)[0, 3] == pytest.approx(5)
    assert buffer.lookup("base", "cart", late[0] * SECOND)[0, 3] == late[0]
    assert buffer.lookup("base", "cart", 0)[0, 3] == (25 if late == [20] else late[-1])


def test_static_transforms_outlive_a_jump_back_though_the_store_erases_them_as_on_lyrical():
    store = FrameTree()
    buffer = TransformBuffer(store)
    for x in (1.0, 2.0):
        buffer.add(stamped("base", "camera", 0, x=x), static=True)
    for seconds in (50, 5):
        buffer.add(stamped("map", "elsewhere", seconds))
    assert buffer.lookup("base", "camera", 50 * SECOND)[0, 3] == 2
    store.clear()
    with pytest.raises(TransformError):
        buffer.lookup("base", "camera", 50 * SECOND)
