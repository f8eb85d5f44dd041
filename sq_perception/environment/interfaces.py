"""Write, build and load any ROS interface package against the ROS wheels of this Python environment."""

import ctypes
import importlib
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sq_perception.errors import MissingDependencyError

_PACKAGE_XML = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Generated from field lists.</description>
  <maintainer email="maintainers@example.invalid">sq_perception maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  {depends}
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
_CMAKE_LISTS = """cmake_minimum_required(VERSION 3.16)
project({name})
foreach(package ament_cmake rosidl_default_generators {dependencies})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
# Most of the time goes into reading the same headers for each type. The other generators' files cannot be joined.
foreach(kind c introspection_c fastrtps_c fastrtps_cpp)
  if(TARGET {name}__rosidl_typesupport_${{kind}})
    set_target_properties({name}__rosidl_typesupport_${{kind}} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 20)
  endif()
endforeach()
ament_export_dependencies(rosidl_default_runtime)
ament_package()
"""
_BUILD_MACHINE_INCLUDES = re.compile(r'(?<=INTERFACE_INCLUDE_DIRECTORIES ")/opt/[^"]*')


def write_interface_package(
    folder: Path, name: str, definitions: Mapping[str, str], dependencies: Sequence[str] = ()
) -> Path:
    """Write the package `folder/name`. `definitions` maps paths such as "msg/Thing.msg" to their field lists.

    A type is only its name and fields, so the result talks to peers that have the real package.
    """
    source = folder / name
    depends = "".join(f"<depend>{dependency}</depend>" for dependency in dependencies)
    lists = _CMAKE_LISTS.format(name=name, files=" ".join(definitions), dependencies=" ".join(dependencies))
    files = {**definitions, "package.xml": _PACKAGE_XML.format(name=name, depends=depends), "CMakeLists.txt": lists}
    for path, text in files.items():
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        (source / path).write_text(text, encoding="utf-8")
    return source


def build_interface_package(source: Path, prefix: Path) -> None:
    """Build the package in `source` and install it under `prefix`, where it also looks for its dependencies."""
    _mend_wheel_includes()
    environment = os.environ | _search_paths(prefix, Path(sys.prefix))
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    missing = [tool for tool in ("cmake", "make", "c++") if not shutil.which(tool, path=environment["PATH"])]
    if missing:
        raise MissingDependencyError(
            f"building {source.name} needs {' and '.join(missing)}: apt install build-essential cmake python3-dev"
        )
    with tempfile.TemporaryDirectory(prefix="sq_perception_build_") as build:
        options = {
            "CMAKE_INSTALL_PREFIX": prefix,
            "PYTHON_INSTALL_DIR": _site_packages(Path()),
            "Python3_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        for arguments in (
            ["-S", str(source), "-B", build, *(f"-D{name}={value}" for name, value in options.items())],
            ["--build", build, "--parallel", str(os.cpu_count() or 1)],
            ["--install", build],
        ):
            run = subprocess.run(["cmake", *arguments], env=environment, capture_output=True, text=True)
            if run.returncode:
                raise MissingDependencyError(f"{source.name} did not build:\n{run.stdout[-2000:]}{run.stderr[-4000:]}")


def activate(prefix: Path) -> None:
    """Make the packages under `prefix` importable in this process and in those it starts."""
    os.environ.update(_search_paths(prefix))
    site.addsitedir(str(_site_packages(prefix)))
    importlib.invalidate_caches()
    # The loader read LD_LIBRARY_PATH at start-up, but it also finds by name what is loaded already.
    waiting = sorted((prefix / "lib").glob("lib*__rosidl_*.so"))
    while waiting and (left := [library for library in waiting if not _loads(library)]) != waiting:
        waiting = left


def _loads(library: Path) -> bool:
    try:
        ctypes.CDLL(str(library), mode=os.RTLD_LAZY)
    except OSError:  # it needs another that comes later
        return False
    return True


def _site_packages(prefix: Path) -> Path:
    return prefix / "lib" / f"python{sysconfig.get_python_version()}" / "site-packages"


def _search_paths(*prefixes: Path) -> dict[str, str]:
    folders = {
        "AMENT_PREFIX_PATH": prefixes,
        "CMAKE_PREFIX_PATH": prefixes,
        "LD_LIBRARY_PATH": [prefix / "lib" for prefix in prefixes],
        "PYTHONPATH": [_site_packages(prefix) for prefix in prefixes],
    }
    return {
        name: os.pathsep.join(filter(None, [*map(str, paths), os.environ.get(name)])) for name, paths in folders.items()
    }


def _mend_wheel_includes() -> None:
    """The wheels' CMake files name Python's and NumPy's include folders as they were on the wheels' build machine."""
    includes = f"{sysconfig.get_path('include')};{np.get_include()}"
    for path in Path(sys.prefix).glob("share/*/cmake/*__rosidl_generator_pyExport.cmake"):
        text = path.read_text(encoding="utf-8")
        mended = _BUILD_MACHINE_INCLUDES.sub(lambda _: includes, text)
        if mended != text:
            # A new file, since installers link one copy into many environments.
            path.with_suffix(".new").write_text(mended, encoding="utf-8")
            path.with_suffix(".new").replace(path)
