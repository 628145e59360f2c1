"""Makes the ROS 2 wheels in the running virtual environment usable from CMake and Rust."""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy

PREFIX = Path(sys.prefix)


def point_cmake_at_this_python() -> None:
    """The CMake exports name include folders on the machine that built the wheels."""

    def local(match: re.Match[str]) -> str:
        return numpy.get_include() if "numpy" in match[0] else sysconfig.get_path("include")

    for path in (PREFIX / "share").rglob("*.cmake"):
        text = path.read_text()
        mended = re.sub(r'/opt/python/[^;"\s]*include[^;"\s]*', local, text)
        if mended != text:
            path.write_text(mended)


def unlink_python_from_c_libraries() -> None:
    """Some C libraries needlessly load Python bindings, which fail outside an interpreter."""
    patchelf = PREFIX / "bin" / "patchelf"
    for library in (PREFIX / "lib").glob("*.so"):
        if library.name.endswith("_generator_py.so") or b"_generator_py" not in library.read_bytes():
            continue
        for needed in subprocess.check_output([patchelf, "--print-needed", library], text=True).split():
            if "_generator_py" in needed:
                subprocess.run([patchelf, "--remove-needed", needed, library], check=True)


def choose_fast_dds() -> None:
    """r2r links the library that picks a middleware. The wheels have only the middleware."""
    link = PREFIX / "lib" / "librmw_implementation.so"
    if not link.exists():
        link.symlink_to("librmw_fastrtps_cpp.so")


if __name__ == "__main__":
    point_cmake_at_this_python()
    unlink_python_from_c_libraries()
    choose_fast_dds()
