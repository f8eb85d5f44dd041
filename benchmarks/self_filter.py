"""What the robot's filter adds to a 640x480 frame, while a Panda comes down on five objects and goes up again.

OMP_NUM_THREADS=1 scripts/env python -m benchmarks.self_filter
"""

import time

import numpy as np

from sq_perception import Config, Robot, World
from sq_perception.demo.pick_scene import CAMERA, panda
from sq_perception.demo.route import HOME, at_home, route
from sq_perception.robot.self_filter import SelfFilter
from sq_perception.simulation import stereo_frame, tabletop
from sq_perception.simulation.panda import with_fingers
from sq_perception.view.images import DepthImage

RATE, REPEATS = 15, 5


def main() -> None:
    arm, rng, grasp, config = panda(), np.random.default_rng(0), HOME.copy(), Config()
    started = time.process_time()
    robot = Robot.from_urdf(arm.urdf, arm.packages)
    print(f"Loading {len(robot.fields)} links takes {time.process_time() - started:.2f} s.\n")
    grasp[:3, 3], joints, film = (0, 0, 0.14), at_home(arm), []
    for pose in (pose for leg in route(grasp) for pose in leg.every(1 / RATE)):
        joints = arm.holding(pose, joints) or joints
        links = arm.links(with_fingers(joints, 0.08))
        film.append((*stereo_frame(CAMERA, [*tabletop(0), arm.solid(links)], rng), links))
    shares = [np.mean(mask == 6) for _, mask, _ in film]
    print(f"The arm covers {np.median(shares):.0%} of the picture, and at most {max(shares):.0%}.\n")

    print("| median CPU ms | the filter alone | a frame with it | a frame without | added |\n|---|---|---|---|---|")
    for name in ("with masks", "built-in segmenter"):
        seconds = np.zeros((REPEATS, len(film), 3))
        for repeat in seconds:
            alone, filtered, plain = SelfFilter(), World(), World()
            for number, (depth, labels, links) in enumerate(film):
                stamp, pose = number / RATE, CAMERA.camera_to_world
                # Without the filter the arm gets no label, so that no time goes into fitting it.
                mask, objects = (labels, labels * (labels < 6)) if name == "with masks" else (None, None)
                image = DepthImage.of(depth, CAMERA.intrinsics, mask, round(stamp * 1e9), "camera")
                marks = [time.process_time()]
                remove = alone.remover(lambda *_, links=links: robot.at(links), "world", {}, config)
                remove(image, "camera", pose, CAMERA.position)
                marks.append(time.process_time())
                filtered.update(depth, CAMERA.intrinsics, mask, stamp, pose, robot=robot.at(links))
                marks.append(time.process_time())
                plain.update(depth, CAMERA.intrinsics, objects, stamp, pose)
                repeat[number] = np.diff([*marks, time.process_time()])
        least = 1e3 * seconds.min(axis=0)
        own, whole, without = np.median(least, axis=0)
        added = np.median(least[:, 1] - least[:, 2])
        print(f"| {name} | {own:.1f} ({own / whole:.0%}) | {whole:.1f} | {without:.1f} | {added:.1f} |")


if __name__ == "__main__":
    main()
