"""Compass search: tries a step each way along each axis, and halves it when none helps."""

import json
import sys


def f(x: list[float]) -> float:
    print(*x, flush=True)
    answer = sys.stdin.readline()
    if not answer:
        sys.exit()  # The budget is used up.
    return float(answer)


def main() -> None:
    problem = json.loads(sys.stdin.readline())
    step = float(sys.argv[1])
    best = problem["start"]
    least = f(best)
    while step > 1e-9:
        before = least
        for axis in range(problem["dimension"]):
            for move in (step, -step):
                trial = best.copy()
                trial[axis] += move
                if (value := f(trial)) < least:
                    best, least = trial, value
                    break
        if least == before:
            step /= 2


if __name__ == "__main__":
    main()
