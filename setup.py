"""What setup.cfg cannot say: the C++ extensions, and the files that make this an ament package."""

from concurrent.futures import ThreadPoolExecutor
from glob import glob
from os import cpu_count
from os.path import dirname, isfile

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

SHARE = "share/sq_perception"


def shared(*patterns: str) -> list[tuple[str, list[str]]]:
    """Install the matching files under share/, laid out as they are here."""
    paths = sorted(path for pattern in patterns for path in glob(pattern) if isfile(path))
    return [(f"{SHARE}/{dirname(path)}".rstrip("/"), [path]) for path in paths]


def extension(sources: str) -> Extension:
    """A folder named native becomes the module _native beside it."""
    return Extension(
        f"{dirname(sources).replace('/', '.')}._native",
        sources=sorted(glob(f"{sources}/*.cpp")),
        depends=sorted(glob("sq_perception/**/*.hpp", recursive=True)),
        extra_compile_args=["-O3", "-std=c++17", "-fno-math-errno", "-Wno-psabi"],
        language="c++",
        optional=True,  # Without a compiler the NumPy forms serve.
    )


class BuildWhatCompiles(build_ext):
    def build_extensions(self) -> None:
        """A source file on each core. By itself, setuptools compiles an extension's files one after another."""
        compile_in_turn = self.compiler.compile
        with ThreadPoolExecutor(self.parallel or cpu_count()) as pool:

            def compile_at_once(sources: list[str], **options: object) -> list[str]:
                return list(pool.map(lambda source: compile_in_turn([source], **options)[0], sources))

            self.compiler.compile, self.parallel = compile_at_once, len(self.extensions)
            super().build_extensions()

    def copy_extensions_to_source(self) -> None:
        """For an editable install, setuptools 59 copies even an optional extension that failed, and stops."""
        wanted = self.extensions
        self.extensions = [item for item in wanted if isfile(f"{self.build_lib}/{self.get_ext_filename(item.name)}")]
        super().copy_extensions_to_source()
        self.extensions = wanted


setup(
    cmdclass={"build_ext": BuildWhatCompiles},
    python_requires=">=3.10",  # In setup.cfg it would become an object that colcon cannot parse.
    packages=find_packages(include=["sq_perception", "sq_perception.*"]),
    ext_modules=[extension(folder) for folder in sorted(glob("sq_perception/**/native", recursive=True))],
    data_files=[
        ("share/ament_index/resource_index/packages", glob("resource/sq_perception")),
        ("lib/sq_perception", sorted(glob("libexec/*"))),
        *shared("package.xml", "launch/*", "config/*", "sq_perception_msgs/*", "sq_perception_msgs/*/*"),
    ],
)
