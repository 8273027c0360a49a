"""The process in which Z3 runs. `libz3` starts this file as a script, given the library's path.

It calls Z3's C interface. The `z3` package's Python layer takes longer to import than a short proof
takes to check, and it looks for the library in the working folder first.

A request is a line `CONTEXT WAITS LENGTH DROPPED...` and a script of that length. If WAITS is 1,
a line `SPENT LENGTH` and the script's output come back. The first reply comes unasked, and has
Z3's version.
"""

import _thread
import ctypes
import os
import sys
import time

_POINTER, _TEXT = ctypes.c_void_p, ctypes.c_char_p
_SIGNATURES = {
    "Z3_global_param_reset_all": (None, []),
    "Z3_global_param_set": (None, [_TEXT, _TEXT]),
    "Z3_mk_context_rc": (_POINTER, [_POINTER]),
    "Z3_del_context": (None, [_POINTER]),
    "Z3_set_error_handler": (None, [_POINTER, _POINTER]),
    "Z3_get_error_code": (ctypes.c_uint, [_POINTER]),
    "Z3_eval_smtlib2_string": (_TEXT, [_POINTER, _TEXT]),
    "Z3_get_full_version": (_TEXT, []),
}


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(0)


def _serve(path: str) -> None:
    _thread.start_new_thread(_end_with, (os.getppid(),))
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What Z3 prints by itself must not pass for a reply.

    def reply(spent: int, output: bytes) -> None:
        replies.write(b"%d %d\n%b" % (spent, len(output), output))
        replies.flush()

    try:
        z3 = ctypes.CDLL(path)
    except OSError as error:
        reply(-1, str(error).encode(errors="replace"))
        return
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(z3, name)
        function.restype, function.argtypes = result, arguments
    reply(0, z3.Z3_get_full_version())
    contexts, prepared = dict[int, int](), [z3.Z3_mk_context_rc(None)]
    spoilt: set[int] = set()
    while line := requests.readline():
        number, waits, length, *dropped = map(int, line.split())
        for old in dropped:
            z3.Z3_del_context(contexts.pop(old))
        if number not in contexts:
            # Options are global, and those of an earlier proof must not change this one's answers.
            z3.Z3_global_param_reset_all()
            # Left to itself, Z3 takes SIGINT and answers just as it does when its budget runs out.
            z3.Z3_global_param_set(b"ctrl_c", b"false")
            contexts[number] = prepared.pop() if prepared else z3.Z3_mk_context_rc(None)
            # The usual handler ends the process.
            z3.Z3_set_error_handler(contexts[number], None)
        context = contexts[number]
        output = z3.Z3_eval_smtlib2_string(context, requests.read(length))
        failed = z3.Z3_get_error_code(context) or number in spoilt
        if waits:
            spent = z3.Z3_eval_smtlib2_string(context, b"(get-info :rlimit)")
            reply(int(spent.split()[-1].rstrip(b")")), b"" if failed else output)
        elif failed or output:
            spoilt.add(number)


if __name__ == "__main__":
    _serve(sys.argv[1])
    os._exit(0)
