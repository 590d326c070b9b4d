"""Feedback between AequilibraE's gravity model and the assignment. Run it in the example's folder.

Trips are distributed on the logsums of the last assignment and averaged in. Each assignment starts from the
one before, and keeps its search.
"""

import numpy as np
import pandas as pd
from aequilibrae import Project
from aequilibrae.distribution import GravityApplication, SyntheticGravityModel
from aequilibrae.paths import TrafficClass

from clogit_plugin import CLogitAssignment

project = Project.from_path(".")
project.network.build_graphs(modes=["c"])
graph = project.network.graphs["c"]
graph.set_blocked_centroid_flows(False)
demand = project.matrices.get_matrix("demand_omx")
demand.computational_view()
trips = demand.matrix_view
trip_ends = pd.DataFrame(
    {"origins": trips.sum(axis=1), "destinations": trips.sum(axis=0)}, index=demand.index
)

deterrence = SyntheticGravityModel()
deterrence.function, deterrence.beta = "EXPO", 0.08

assignment = CLogitAssignment()
assignment.set_classes([TrafficClass("car", graph, demand)])
assignment.set_vdf("BPR")
assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
assignment.set_capacity_field("capacity")
assignment.set_time_field("free_flow_time")
assignment.set_route_choice(theta=2.0, beta=0.5)
assignment.set_route_generation(max_routes=13)

for loop in range(1, 31):
    assignment.execute()
    logsums = assignment.logsum_skims()["car"]
    np.fill_diagonal(logsums.matrix_view, 1000)  # keeps trips from staying in their zone
    gravity = GravityApplication(
        impedance=logsums,
        vectors=trip_ends,
        row_field="origins",
        column_field="destinations",
        model=deterrence,
    )
    gravity.apply()
    distributed = gravity.output.matrix_view
    change = np.abs(distributed - trips).sum() / trips.sum()
    print(f"Loop {loop}: {len(assignment.report())} iterations, {change:.2%} of the trips would move")
    if change < 0.001:
        break
    trips += 0.5 * (distributed - trips)
    assignment.set_warm_start(assignment)
else:
    raise SystemExit("Demand and costs do not agree yet.")

assignment.save_results("feedback", overwrite=True)
print("Demand and costs agree. Saved as 'feedback'.")
project.close()
