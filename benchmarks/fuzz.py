"""Coverage-guided fuzzing of one parser, under caps on time and memory. It needs `pip install atheris`.

    python -m benchmarks.fuzz xpold|iwrf|stream|mosaic|mqtt [SECONDS]

It goes on past a finding, and leaves one input for each kind in the folder that it names.
"""

import os
import random
import sys
import tempfile
import traceback
from pathlib import Path

import atheris

# Not the kernels, since numba can't compile the bytecode that atheris adds.
PARSERS = ["archive.iwrf", "drivers", "stream", "config", "daemon.commands"]


def main():
    name, seconds = sys.argv[1], (*sys.argv[2:], "300")[0]
    from tests.fuzzing import TARGETS, mutated, within_limits

    for module_name, module in list(sys.modules.items()):
        if module_name.startswith(tuple(f"xpoldaq.{each}" for each in PARSERS)):
            instrument(module)
    target, seeds = TARGETS[name]
    folder = Path(tempfile.mkdtemp(prefix=f"fuzz-{name}-"))
    (corpus := folder / "corpus").mkdir()
    for number, seed in enumerate(sound := list(seeds())):
        assert within_limits(target, seed), number
        (corpus / str(number)).write_bytes(seed)
    print(f"Findings go to {folder}", flush=True)

    def one(data):
        try:
            within_limits(target, data)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = [each for each in frames if "site-packages" not in each.filename][-1]
            path = folder / f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if not path.exists():
                path.write_bytes(data)
                print(f"FINDING {path.name}: {error!r:.200}", flush=True)

    def mutate(data, most, seed):
        rng = random.Random(seed)
        data = rng.choice(sound) if rng.random() < 0.3 else data
        return (mutated(data, rng) if rng.random() < 0.7 else atheris.Mutate(data, most))[:most]

    caps = [
        "-timeout=10",
        "-rss_limit_mb=2048",
        f"-max_total_time={seconds}",
        "-seed=1",
        "-keep_seed=1",
        "-verbosity=0",
    ]
    atheris.Setup(
        [sys.argv[0], *caps, "-print_final_stats=1", f"-artifact_prefix={folder}{os.sep}", str(corpus)],
        one,
        custom_mutator=mutate,
    )
    atheris.Fuzz()


def instrument(module):
    for member in vars(module).values():
        if getattr(member, "__module__", None) == module.__name__:
            for each in vars(member).values() if isinstance(member, type) else [member]:
                if isinstance(each, type(main)):
                    atheris.instrument_func(each)


if __name__ == "__main__":
    main()
