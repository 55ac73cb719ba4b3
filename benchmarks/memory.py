"""Whether memory stays flat over many refits, as in a long notebook.

python benchmarks/memory.py [REFITS]
"""

import sys
import warnings

import psutil

import bayesbass as bb


def main() -> None:
    refits, data = int(sys.argv[1]) if len(sys.argv) > 1 else 1000, bb.load_dataset("color_tv")
    sizes = []
    warnings.simplefilter("ignore", bb.BayesBassWarning)
    for seed in range(refits):
        bb.fit(data, random_seed=seed, progressbar=False).forecast(5).table()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
    settled = sizes[refits // 10]
    print(f"{settled:.0f} MB after {refits // 10} refits, {sizes[-1]:.0f} MB after {refits}")
    print(f"ratio {sizes[-1] / settled:.3f}")


if __name__ == "__main__":
    main()
