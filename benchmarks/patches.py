"""What each of our patches to PyTensor pays: a model is compiled with them all, and without each in turn.

    python benchmarks/patches.py [NOISE]

Each compilation is in a new process with empty caches. Refits are then timed in turn, in this one.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext

import numpy as np

import bayesbass as bb
from bayesbass.inference.backend import cache, compiled, libraries, special
from bayesbass.inference.backend.cache import key_of
from bayesbass.inference.builder import Layout
from bayesbass.model.options import Options
from bayesbass.model.panel import Panel
from bayesbass.model.specification import specify

SERIES, REFITS = "room_air_conditioners", 15
PATCHES = {"_sharing_kernels": compiled, "_without_a_c_compiler": compiled, "called_by_name": special}
WIDE_LOOPS = "its limit on operands"  # the second half of `_without_a_c_compiler`


def layout_of(noise: str) -> Layout:
    return Layout(Panel.of(specify(bb.load_dataset(SERIES), Options(noise=noise))).started())


def compile_without(patch: str, noise: str) -> None:
    """Runs in the child process. The C compiler's time counts too."""
    if patch in PATCHES:
        setattr(PATCHES[patch], patch, nullcontext)
    if patch == WIDE_LOOPS:
        compiled._without_a_c_compiler = lambda: sys.modules["pytensor"].config.change_flags(cxx="")
    libraries.prepare_pytensor()
    import nutpie  # noqa: F401
    import pymc  # noqa: F401

    define, start = layout_of(noise).define, sum(os.times()[:4])
    with compiled._without_collecting():
        model = compiled._compile(define, patched=True)
    print(sum(os.times()[:4]) - start)
    cache.save(patch, model)


def main(noise: str = "local_level") -> None:
    sales, key, rows = bb.load_dataset(SERIES), key_of(layout_of(noise).define), {}
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BAYESBASS_CACHE"] = folder
        for patch in ("nothing", *PATCHES, WIDE_LOOPS):
            empty = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={folder}/{len(rows)}"}
            command = [sys.executable, __file__, "--without", patch, noise]
            seconds = float(subprocess.check_output(command, env=empty).splitlines()[-1])
            rows[patch] = seconds, cache.load(patch, lambda _: True), []
        for seed in range(REFITS):
            for _, model, times in rows.values():
                if model:
                    compiled._MODELS[key], start = model, time.process_time()
                    bb.fit(sales, noise=noise, random_seed=seed, progressbar=False)
                    times.append(time.process_time() - start)
    for patch, (seconds, model, times) in rows.items():
        first, _, usual = rows["nothing"]
        refit = f"a refit {np.median(np.divide(times, usual)):.2f}" if model else "it cannot be kept on disk"
        print(f"without {patch:24} compiling {seconds:4.0f} s, {seconds / first:.2f};  {refit}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--without"]:
        compile_without(*sys.argv[2:])
    else:
        main(*sys.argv[1:])
