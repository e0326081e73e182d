"""One day at a clinic, in SimPy. Usage: python clinic.py DOCTORS PATIENTS SEED"""

import random
import sys

import simpy

DAY, VISIT, LATENESS = 480, 15, 8  # minutes: the booked hours, a mean visit, and the sd of an arrival
RENT, WAGE = 1500, 700  # for a day, and for each doctor


def day(doctors, patients, seed):
    """Return the cost for each patient, and their mean wait. They are booked at even gaps."""
    clinic, rng, waits = simpy.Environment(), random.Random(seed), []
    staff = simpy.Resource(clinic, doctors)

    def patient(booked):
        yield clinic.timeout(arrival := max(0, rng.gauss(booked, LATENESS)))
        with staff.request() as turn:
            yield turn
            waits.append(clinic.now - arrival)
            yield clinic.timeout(rng.gammavariate(1.5, VISIT / 1.5))

    for k in range(count := round(doctors * patients)):
        clinic.process(patient(k * DAY / count))
    clinic.run()
    return (RENT + WAGE * doctors) / (doctors * patients), sum(waits) / count


if __name__ == "__main__":
    print(*day(int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])))
