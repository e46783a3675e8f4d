"""Machine code for a linker."""

from typing import Any

from llvmlite import binding

from ..kernels._runtime.native import compiler_lock, this_processor


def object_code(module: Any, *, portable: bool) -> bytes:
    """Return an object file. Portable code runs on any processor of this family."""
    with compiler_lock:
        triple, *processor = this_processor()
        cpu, features = ("generic", "") if portable else processor
        machine = binding.Target.from_triple(triple).create_target_machine(
            cpu, features, opt=3, reloc="pic", codemodel="default"
        )
        passes = binding.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        options = binding.create_pipeline_tuning_options()
        passes.run(module, binding.create_pass_builder(machine, options))
        module.verify()
        return machine.emit_object(module)
