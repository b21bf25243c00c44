"""Other people's software, run on our problems."""

import ciw
import numpy as np


def ciw_waits(rate, ports, mean, std, arrivals, seed):
    """Waits in order of arrival, for Poisson arrivals and gamma service times."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)],
        service_distributions=[ciw.dists.Gamma((mean / std) ** 2, std**2 / mean)],
        number_of_servers=[ports],
    )
    ciw.seed(seed)
    run = ciw.Simulation(network)
    run.simulate_until_max_customers(arrivals)
    records = sorted(run.get_all_records(), key=lambda record: record.arrival_date)
    return np.array([record.waiting_time for record in records])
