"""What this package needs of Numba beyond its public interface, and the message if it is gone."""

import contextlib
import functools
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numba

_TESTED = "numba>=0.63,<0.69"

# What is overridden, or first used after the import. `probe` checks that it still does its job.
_NEEDED = {
    "bytecode:FunctionIdentity": "_unique_ids",
    "caching:NullCache": "load_overload save_overload",
    "ccallback:CFunc": "compile address native_name",
    "codegen:JITCodeLibrary": "_optimize_final_module _get_module_for_linking has_dynamic_globals",
    "codegen:CPUCodeLibrary": "_optimize_functions",
    "codegen:JITCPUCodegen": "magic_tuple _pass_builder",
    "compiler:CompilerBase": "define_pipelines",
    "compiler:CompileResult": "_rebuild _reduce",
    "compiler:DefaultPassBuilder": "define_nopython_pipeline",
    "config:": "BOUNDSCHECK CACHE_DIR DISABLE_JIT OPT _OptLevel reload_config",
    "event:": "Listener install_listener",
    "lowering:Lower": "pre_lower lower_binop lower_expr storevar loadvar",
    "registry:CPUDispatcher": "compile get_call_template",
    "runtime:rtsys": "initialize",
    "serialize:": "dumps",
    "sigutils:": "normalize_signature",
    "typed_passes:BaseNativeLowering": "run_pass lowering_class",
    "typed_passes:": "NativeLowering",
    "typing.context:BaseContext": "resolve_function_type",
}

uncalled: set[str] = set()


class UnsupportedNumbaError(ImportError):
    """The installed Numba lacks something that the kernels are built on."""


@contextlib.contextmanager
def relying_on_numba() -> Iterator[None]:
    """Turn any failure of the block into the one message."""
    try:
        yield
    except UnsupportedNumbaError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise UnsupportedNumbaError(
            f"fastunisym does not work with Numba {numba.__version__} ({cause}); "
            f'upgrade fastunisym, or run: pip install "{_TESTED}"'
        ) from error


def check_names() -> None:
    """Raise if one of the names is missing."""
    for owner, names in _NEEDED.items():
        for name in names.split():
            getattr(pkgutil.resolve_name(f"numba.core.{owner}"), name)


def hook(method: Callable[..., Any]) -> Callable[..., Any]:
    """Mark an override of one of Numba's methods. It stays in `uncalled` until Numba calls it."""
    uncalled.add(method.__name__)

    @functools.wraps(method)
    def noted(*args: Any, **kwargs: Any) -> Any:
        uncalled.discard(method.__name__)
        return method(*args, **kwargs)

    return noted
