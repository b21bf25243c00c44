"""TNTP's networks beside their published solutions and AequilibraE, and prices on them."""

import logging
import os
import warnings

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder, timed
from chargelib.files.markets import load_roads
from tests import reference_traffic as reference
from tests.reference_network import brute_force_regret


def aequilibrae_run(links: pd.DataFrame, roads):
    """Bi-conjugate Frank–Wolfe to a gap of 1e-5, ready to execute, with all the cores it finds."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.getLogger("aequilibrae").setLevel(logging.CRITICAL)
    zones, graph = np.arange(1, len(roads.no_through) + 1), Graph()
    graph.network = links.assign(
        link_id=links.index + 1,
        a_node=links.start.astype(int),
        b_node=links.end.astype(int),
        direction=1,
        power=links.power.clip(lower=1),  # it refuses less; b is 0 there
    ).drop(columns=["start", "end"])
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(True)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones.size, matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:] = zones, 0
    for origin, destination, rate in reference.trips_of(roads):
        matrix.matrices[int(origin) - 1, int(destination) - 1, 0] = rate * (origin != destination)
    matrix.computational_view(["trips"])
    run = TrafficAssignment()
    run.set_classes([TrafficClass("cars", graph, matrix)])
    run.set_vdf("BPR")
    run.set_vdf_parameters({"alpha": "b", "beta": "power"})
    run.set_capacity_field("capacity")
    run.set_time_field("time")
    run.set_algorithm("bfw")
    run.max_iter, run.rgap_target = 5000, 1e-5
    return run


def run() -> Findings:
    if not (data := data_folder()):
        return
    ratios = []
    for name in ("SiouxFalls", "Anaheim", "Winnipeg"):
        given, links = reference.tntp_roads(data, name), reference.tntp_links(data, name)
        ours, found = timed(lambda given=given: chargelib.assign(given))
        roads, flow = load_roads(given), found.links.flow
        gap, imbalance = reference.gap_and_imbalance(
            links, flow, reference.trips_of(roads), roads.no_through
        )
        published = reference.OBJECTIVES.get(name) or reference.beckmann(links, links.best)
        miss = abs(reference.beckmann(links, flow) / published - 1)
        off = (flow - links.best).abs()[links.b > 0].max()  # on other links, flows are not unique
        yield (
            f"{name}: gap {gap:.1e} (1e-10) in {ours:.3f} s; "
            f"objective off by {miss:.0e}, flows by {off:.2g}",
            gap <= 1e-10 and imbalance < 1e-6 and miss < 1e-9 and off < 1e-3 * links.best.max(),
        )
        if name != "SiouxFalls":
            with warnings.catch_warnings(action="ignore"):
                peer = aequilibrae_run(links, roads)
                ratios.append(timed(peer.execute, 1, warm_up=False)[0] / ours)
            reached = peer.assignment.rgap
            yield f"    AequilibraE to {reached:.1e}: {ratios[-1] * ours:.2f} s", reached <= 1e-5
    mean = np.sqrt(np.prod(ratios))
    yield f"geometric mean: {mean:.0f} times as fast (8)", mean >= 8

    market = reference.tntp_market(data, "SiouxFalls", [3, 6, 10, 15, 18, 23], 3)
    seconds, result = timed(lambda: chargelib.solve(market), 1)
    beaten = brute_force_regret(result, tries=60)
    yield (
        f"Sioux Falls, 6 stations: {result.kind} in {seconds:.1f} s; "
        f"brute force gains {beaten:.0e} (1e-6)",
        result.kind == "pure" and beaten <= 1e-6,
    )
    market = reference.tntp_market(data, "Anaheim", range(45, 417, 19), 5)
    seconds, result = timed(lambda: chargelib.solve(market), 1, warm_up=False)
    yield (
        f"Anaheim, {len(result.stations)} stations: {result.kind} in {seconds:.0f} s",
        result.kind == "pure",
    )
