#!/usr/bin/env python3
"""Times the kernels on each instruction set. Run it on an idle x86-64 machine after scripts/test.sh, with Valgrind.

Virtual machines have no counters, so Callgrind counts how often each instruction of one evaluation runs. It cannot run
AVX-512; the count is that of the AVX2 copy of the same source.
"""
import argparse
import re
import tempfile
from pathlib import Path

from benchmarking import KERNEL_BENCHMARK, ROOT, path, run, time_kernel

CASES = [("ouf/recovery", "setting=1"), ("dsem/ar1", "N=100, T=200"), ("dsem/three_indicators", "size=N100_T50"),
         ("dsem/var1", "indicators=1"), ("dsem/var1", "indicators=3"), ("dsem/arp", "lags=2"), ("dsem/arp", "lags=4"),
         ("dsem/cross_classified", None), ("hou/recovery", "study=1"),
         ("lmfa/recovery",
          "factors=4, loading_difference=low, intercept_difference=no, unique=0.4, N=75, days=30, beeps=9")]
ARITHMETIC = re.compile(r"\s*([0-9a-f]+):\s+v?(add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\s+(.*)")


def operations_by_address(program: Path) -> dict[int, int]:
    result = {}
    for line in run(["objdump", "--disassemble", "--no-show-raw-insn", program]).splitlines():
        if match := ARITHMETIC.match(line):
            address, name, packing, operands = match.groups()
            lanes = 1 if packing == "s" else 4 if "%ymm" in operands else 2
            result[int(address, 16)] = lanes * (2 if name.startswith("f") else 1)
    return result


def count_operations(program: Path, arguments: list[Path | str], weights: dict[int, int]) -> int:
    """In the program itself, so without the C library's logarithms and exponentials."""
    with tempfile.NamedTemporaryFile("r") as profile:
        run(["valgrind", "--tool=callgrind", "--toggle-collect=*counted_evaluation*", "--dump-instr=yes",
             "--dump-line=no", "--compress-pos=no", "--compress-strings=no", f"--callgrind-out-file={profile.name}",
             program, "--benchmark_list_tests", *arguments])
        total, inside = 0, False
        for line in profile:
            if line.startswith("ob="):
                inside = line.strip() == f"ob={program}"
            elif inside and line.startswith("0x"):
                address, count = line.split()
                total += weights.get(int(address, 16), 0) * int(count)
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", type=path, default=KERNEL_BENCHMARK)
    args = parser.parse_args()
    weights = operations_by_address(args.kernel)
    for study, condition in CASES:
        arguments: list[Path | str] = [ROOT / f"studies/{study}.json", *([condition] if condition else [])]
        rows = time_kernel(args.kernel, arguments)
        _, name = max((row.get("lanes", 0), name) for name, row in rows.items())
        widest = rows[name]
        rate = count_operations(args.kernel, arguments, weights) / (widest["cpu_time"] / 1e6)
        peak, baseline = rows["peak"]["operations"], rows["baseline"]
        print(f"{study} {condition or ''}: {widest['cpu_time']:.1f} us on {name}, "
              f"{baseline['cpu_time'] / widest['cpu_time']:.2f} times as fast as {baseline['lanes']:.0f} lane; "
              f"{rate / 1e9:.1f} of {peak / 1e9:.1f} billion operations a second, {rate / peak:.0%}", flush=True)


if __name__ == "__main__":
    main()
