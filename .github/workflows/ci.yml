name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  wheels:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: sudo sysctl -w net.core.rmem_max=33554432
      - run: .ci/run

  colcon:
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy, kilted, lyrical]
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    container:
      image: ros:${{ matrix.distribution }}
      options: --shm-size=1g
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/sq_perception
      - name: Install the dependencies
        run: |
          ln -s sq_perception/sq_perception_msgs src/sq_perception_msgs
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
      - name: Install MoveIt, so that the picks run against the real move_group too
        # A new distribution may not have it yet, and then has only the stand-in.
        continue-on-error: ${{ matrix.distribution == 'lyrical' }}
        run: >
          apt-get install -y --no-install-recommends
          ros-$ROS_DISTRO-{control-msgs,moveit-kinematics,moveit-planners-ompl,moveit-ros-move-group,moveit-simple-controller-manager}
      - name: Build and test
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
          colcon test --event-handlers console_direct+ --return-code-on-test-failure
