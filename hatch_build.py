"""Compiles engine/kernels into the wheel. Without a C compiler the wheel is made without them."""

import shutil
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension

_FOLDER = Path("engine/kernels")
# Fast maths from the builder's CFLAGS would make the series wrong. The last two change no result: they
# let loops with comparisons be vectorised.
_FLAGS = ["-O3", "-fno-fast-math", "-fno-trapping-math", "-fno-math-errno"]


class KernelHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        library = _compiled(self._scratch.name)
        if version == "editable":
            # A running monitor may have the old file mapped, so it is replaced and never overwritten.
            (_FOLDER / library.name).unlink(missing_ok=True)
            if library.exists():
                shutil.copy(library, _FOLDER)
        elif library.exists():
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")
            build_data["force_include"][str(library)] = str(_FOLDER / library.name)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()


def _compiled(scratch: str) -> Path:
    sources = sorted(map(str, _FOLDER.glob("*.c")))
    extension = Extension("_compiled", sources, extra_compile_args=_FLAGS, py_limited_api=True, optional=True)
    command: Any = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    command.build_lib = command.build_temp = scratch
    command.ensure_finalized()
    command.run()
    return Path(command.get_ext_fullpath("_compiled"))
