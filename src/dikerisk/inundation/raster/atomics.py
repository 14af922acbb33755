"""What threads need to share out work inside a kernel, where Python's locks cannot be reached.

numba's own thread pools do not serve here: the default one aborts the process when two threads call it, and
a step of a hundred microseconds is too short to wake a sleeping thread for.
"""

import ctypes
import sys
from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import intrinsic

if sys.platform == "win32":
    _system_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _system_yield = ctypes.CDLL(None).sched_yield
binding.add_symbol("dikerisk_give_way", ctypes.cast(_system_yield, ctypes.c_void_p).value)

give_way = types.ExternalFunction("dikerisk_give_way", types.int32())


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _updating(operation: str) -> Any:
    """An atomic operation on one element of an int64 array, which returns the value that was there."""

    def update(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.atomic_rmw(
                operation, _address(context, builder, signature, arguments), arguments[2], "seq_cst"
            )

        return types.int64(array, types.intp, types.int64), generate

    return intrinsic(update)


atomic_add = _updating("add")
atomic_swap = _updating("xchg")


def _read(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.intp), generate


atomic_read: Any = intrinsic(_read)
