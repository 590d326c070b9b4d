"""Assign from Python, as with the stock TrafficAssignment. Run it in the example's folder."""

from aequilibrae import Project
from aequilibrae.paths import TrafficClass

from clogit_plugin import CLogitAssignment

project = Project.from_path(".")
project.network.build_graphs(modes=["c"])
graph = project.network.graphs["c"]
graph.set_blocked_centroid_flows(False)
demand = project.matrices.get_matrix("demand_omx")
demand.computational_view()

assignment = CLogitAssignment()
assignment.set_classes([TrafficClass("car", graph, demand)])
assignment.set_vdf("BPR")
assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
assignment.set_capacity_field("capacity")
assignment.set_time_field("free_flow_time")
assignment.set_route_choice(theta=2.0, beta=0.5, commonality="length")
assignment.set_route_generation(max_routes=13)
assignment.execute()
assignment.save_results("from_python", overwrite=True)

print(assignment.summary())
print(assignment.routes(origin=1, destination=20).nlargest(5, "flow").to_string(index=False))
project.close()
