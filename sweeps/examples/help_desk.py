"""One clerk, who takes a batch of customers at a time. Each batch costs a fixed set-up."""

import argparse
import random

CUSTOMERS = 2000
SET_UP = 0.4
MEAN_WORK = 0.6
PATIENCE = 30


def simulate(load: float, batch: int, shortest_first: bool, seed: int) -> tuple[float, int]:
    """The mean time until a served customer leaves, and how many were served."""
    rng = random.Random(seed)
    arrival = 0.0
    coming = []
    for _ in range(CUSTOMERS):
        arrival += rng.expovariate(load)
        coming.append((arrival, rng.expovariate(1 / MEAN_WORK)))
    coming.reverse()
    now = 0.0
    queue: list[tuple[float, float]] = []
    waits: list[float] = []
    while coming or queue:
        if not queue:
            now = max(now, coming[-1][0])
        while coming and coming[-1][0] <= now:
            queue.append(coming.pop())
        queue = [customer for customer in queue if now - customer[0] < PATIENCE]
        if shortest_first:
            queue.sort(key=lambda customer: customer[1])
        taken, queue = queue[:batch], queue[batch:]
        if taken:
            now += SET_UP + sum(work for _, work in taken)
            waits += [now - arrived for arrived, _ in taken]
    return sum(waits) / len(waits), len(waits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--load", type=float, required=True)
    parser.add_argument("--batch", type=int, required=True)
    parser.add_argument("--shortest-first", action="store_true")
    parser.add_argument("--seed", type=int, required=True)
    wait, served = simulate(**vars(parser.parse_args()))
    print(f"wait: {wait}")
    print(f"served: {served}")


if __name__ == "__main__":
    main()
