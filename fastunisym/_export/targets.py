"""The platforms that a library can be built for, and machine code for each."""

import sys
from typing import Any, NamedTuple

from llvmlite import binding

from ..kernels._runtime.native import compiler_lock, this_processor


class System(NamedTuple):
    """An operating system: its file names, and how LLVM, Zig and the linker are told of it."""

    library: str
    object: str
    triple: str
    zig: str
    link: tuple[str, ...]
    zig_link: tuple[str, ...] = ()


DEFINITIONS = "fastunisym.def"  # lists what a DLL exports
STARTUP = "startup.c"
_SYSTEMS = {
    "linux": System(
        "libfastunisym.so", "fastunisym.o", "unknown-linux-gnu", "linux-gnu.2.17",
        ("-lm", "-Wl,--no-undefined,-z,noexecstack,-soname,libfastunisym.so"),
    ),
    "windows": System(
        "fastunisym.dll", "fastunisym.obj", "w64-windows-gnu", "windows-gnu",
        (DEFINITIONS, "-Wl,--out-implib,fastunisym.lib"),
        ("-nostdlib", STARTUP, "-Wl,--entry=DllMainCRTStartup", "-lucrtbase"),
    ),
    "macos": System(
        "libfastunisym.dylib", "fastunisym.o", "apple-macosx11.0", "macos.11.0",
        ("-Wl,-install_name,@rpath/libfastunisym.dylib",),
    ),
}  # fmt: skip
TARGETS = "linux-x86_64", "linux-aarch64", "windows-x86_64", "macos-arm64", "macos-x86_64"


class Target(NamedTuple):
    """An operating system, and a family of processors by LLVM's name."""

    system: System
    family: str


def target_named(name: str | None) -> Target:
    """Return one of `TARGETS`, or for None the platform of this process."""
    if name is None:
        here = {"win32": "windows", "darwin": "macos"}.get(sys.platform, sys.platform)
        if here not in _SYSTEMS:
            raise OSError(f"export cannot build for {here}; choose a --target")
        name = f"{here}-{this_processor()[0].partition('-')[0]}"
    system, family = name.replace("arm64", "aarch64").split("-")
    return Target(_SYSTEMS[system], family)


def _check_intrinsics(module: Any, family: str) -> None:
    """LLVM would end the process on an instruction of another family of processors."""
    other = "llvm.aarch64." if family == "x86_64" else "llvm.x86."
    if names := [each.name for each in module.functions if each.name.startswith(other)]:
        raise OSError(f"the code needs {', '.join(names)}, which {family} processors lack")


def object_code(module: Any, target: Target, *, portable: bool) -> bytes:
    """Return an object file for this processor or, if portable, for any of the target's family."""
    with compiler_lock:
        binding.initialize_all_targets()
        binding.initialize_all_asmprinters()
        module.triple = f"{target.family}-{target.system.triple}"
        try:
            generator = binding.Target.from_triple(module.triple)
        except RuntimeError as error:
            raise OSError(f"this build of llvmlite cannot write {target.family} code") from error
        cpu, features = ("generic", "") if portable else this_processor()[1:]
        machine = generator.create_target_machine(
            cpu, features, opt=3, reloc="pic", codemodel="default"
        )
        module.data_layout = str(machine.target_data)
        passes = binding.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        options = binding.create_pipeline_tuning_options()
        passes.run(module, binding.create_pass_builder(machine, options))
        module.verify()
        _check_intrinsics(module, target.family)
        return machine.emit_object(module)
