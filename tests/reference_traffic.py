"""Traffic checked without the package's methods, and TNTP's networks as markets."""

import networkx as nx
import numpy as np
import pandas as pd

OBJECTIVES = {"SiouxFalls": 4_231_335.28710744, "Winnipeg": 827_911.494629963}  # as published


def tntp_roads(data, name):
    stem = data / "roads" / name
    return {"network": f"{stem}_net.tntp", "traffic": {"trips": f"{stem}_trips.tntp"}}


def tntp_links(data, name):
    """The network's own columns, with the best known flows."""
    lines = (data / f"roads/{name}_net.tntp").read_text().split("<END OF METADATA>")[1].splitlines()
    rows = [line.split()[:7] for line in lines if line.strip()[:1].isdigit()]
    names = ["start", "end", "capacity", "length", "time", "b", "power"]
    best = pd.read_csv(data / f"roads/{name}_flow.tntp", sep=r"\s+").Volume
    return (
        pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[2:], float)).assign(best=best)
    )


def times_at(links, flow):
    return links.time * (1 + links.b * (flow / links.capacity) ** links.power)


def beckmann(links, flow):
    rise = links.b * (flow / links.capacity) ** links.power / (links.power + 1)
    return float((links.time * flow * (1 + rise)).sum())


def quickest(links, times, origin, closed=()):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([origin])
    rows = zip(links.start, links.end, times, strict=True)
    graph.add_weighted_edges_from(row for row in rows if row[0] == origin or row[0] not in closed)
    return nx.single_source_dijkstra_path_length(graph, origin)


def gap_and_imbalance(links, flow, trips, closed=()):
    """From the flows alone. `trips` has rows of origin, destination and rate."""
    times, trips = times_at(links, flow), pd.DataFrame(trips, columns=["start", "end", "rate"])
    least = 0.0
    for origin, group in trips.groupby("start"):
        least += group.rate @ group.end.map(quickest(links, times, origin, set(closed)))
    moves = pd.concat(
        [links[["start", "end"]].assign(rate=np.asarray(flow)), trips.assign(rate=-trips.rate)]
    )
    net = moves.groupby("start").rate.sum().sub(moves.groupby("end").rate.sum(), fill_value=0)
    return 1 - least / (flow @ times), net.abs().max()


def trips_of(roads):
    return [(t.origin.node, t.destination.node, t.rate) for t in roads.traffic.trips]


def tntp_market(data, name, nodes, operators):
    """5% more trips want to charge, and the stations have room for all and a fifth more."""
    roads = tntp_roads(data, name)
    speed = 1.2 * 0.05 * {"SiouxFalls": 360_600, "Anaheim": 104_694}[name] / len(nodes) / 20
    site = {"ports": 20, "service_rate": speed, "unit_cost": 0.3}
    weights = {"energy": 32, "price_weight": 1, "wait_weight": 15, "travel_weight": 0.5}
    return {
        "drivers": weights | {"dispersion": 2, "outside_cost": 24},
        "prices": {"min": 0, "max": 1.5},
        "roads": roads,
        "demand": roads["traffic"] | {"scale": 0.05},
        "stations": [
            site | {"name": f"S{node}", "node": node, "operator": f"O{i % operators}"}
            for i, node in enumerate(nodes)
        ],
    }
