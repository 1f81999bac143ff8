"""The weighted lateness of a job shop, scheduled from one priority for each operation.

Usage: job_shop.py JOBS MACHINES SHOP

Each job visits every machine in its own order; SHOP picks the orders and the durations. Whenever a
machine is free, it starts the waiting operation of highest priority. A job is due at twice its own
work, and each unit of time past that costs 1 to 4. The cost is a step function of the priorities,
so it has no gradient to follow.
"""

import random
import sys

Job = list[tuple[int, int]]


def make_shop(jobs: int, machines: int, shop: int) -> list[Job]:
    """Each job's operations, as a machine and a duration."""
    # Only random() is promised to stay the same across versions of Python.
    draw = random.Random(shop).random
    routes = [sorted(range(machines), key=lambda _: draw()) for _ in range(jobs)]
    return [[(machine, 1 + int(99 * draw())) for machine in route] for route in routes]


def lateness(shop: list[Job], priorities: list[float]) -> int:
    machines = len(shop[0])
    done, job_free, machine_free = [0] * len(shop), [0] * len(shop), [0] * machines
    unfinished = list(range(len(shop)))
    while unfinished:
        start, _, job = min(
            (
                max(job_free[job], machine_free[shop[job][done[job]][0]]),
                -priorities[job * machines + done[job]],
                job,
            )
            for job in unfinished
        )
        machine, duration = shop[job][done[job]]
        job_free[job] = machine_free[machine] = start + duration
        done[job] += 1
        if done[job] == machines:
            unfinished.remove(job)
    due = [2 * sum(duration for _, duration in job) for job in shop]
    return sum((1 + job % 4) * max(0, end - due[job]) for job, end in enumerate(job_free))


def main() -> None:
    shop = make_shop(*map(int, sys.argv[1:]))
    for line in sys.stdin:
        # Without the flush, the answer would wait in a buffer.
        print(lateness(shop, [float(word) for word in line.split()]), flush=True)


if __name__ == "__main__":
    main()
