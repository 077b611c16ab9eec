"""cinnabar's estimates, as a script for a Python that has cinnabar and need not have pairdesign.

It reads JSON rows of (first, second, value, variance), and prints JSON.
"""

import json
import sys
import time


def main() -> None:
    """Time `generate_absolute_values` in CPU seconds, with the imports and the loading aside."""
    import cinnabar  # type: ignore[import-not-found]
    from openff.units import unit  # type: ignore[import-not-found]

    kcal = unit.kilocalorie_per_mole
    network = cinnabar.FEMap()
    began = time.process_time()
    for first, second, value, variance in json.load(sys.stdin):
        network.add_relative_calculation(first, second, value * kcal, variance**0.5 * kcal)
    loaded = time.process_time()
    network.generate_absolute_values()
    seconds = time.process_time() - loaded
    table = network.get_absolute_dataframe()
    answer = {
        "version": cinnabar.__version__,
        "loading": loaded - began,
        "seconds": seconds,
        "labels": table["label"].tolist(),
        "values": table["DG (kcal/mol)"].tolist(),
        "errors": table["uncertainty (kcal/mol)"].tolist(),
    }
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
