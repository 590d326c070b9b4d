"""The algorithms that map saved results: link flows, routes, select link and differences."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingException

from .alerts import NOT_CONVERGED
from .algorithm import Algorithm, Group
from .commands import packed_commands
from .inputs import LINKS_HINT, PROJECT, REPORT, SCENARIO, Input, Kind, as_setting
from .job import Job
from .layers import MapFile

_RESULT = Input("RESULT", "Result", Kind.OWN_RESULT, hint="choose one", required=True)
_FLOWS = Input("FLOWS", "Also open the link flows", Kind.SWITCH)
_STATUS = {
    True: "Mapped '{}'.",
    False: NOT_CONVERGED + ": '{}' shows flows that are not an equilibrium.",
    None: "Mapped '{}'. A result in it does not say whether it converged.",
}


class _ResultMap(Algorithm):
    LAYER = ""
    GROUP = Group.RESULTS
    ONLY_MAPS = True

    def request(self, job: Job) -> tuple[list[str], str]:
        """The flags of `clogit map`, and the name of the layer."""
        raise NotImplementedError

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        flags, title = self.request(job)
        job.begin("Writing the map")
        written = job.run("map", [*flags, f"--output={map_file.path}"], job.text("RESULT"))
        converged = written["converged"]
        if "FLOWS" in job.values:
            map_file.layer("links", f"{job.text('RESULT')}: link flows", converged)
        return {
            "OUTPUT": map_file.layer(self.LAYER, title, converged),
            "CONVERGED": converged,
            "STATUS": _STATUS[converged].format(title),
        }


class OpenResult(_ResultMap):
    ID, TITLE, OUTPUT_LABEL, LAYER = "open", packed_commands()["map"].title, "Link flows", "links"
    INPUTS = (PROJECT, SCENARIO, replace(_RESULT, kind=Kind.ANY_RESULT), replace(REPORT, default="no"))
    HELP = (
        "Maps the link flows of a result that is saved in the project. It may come from C-logit SUE or from "
        "AequilibraE's own assignment. Only a result of C-logit SUE has a report.\n"
        "It runs no assignment, and does not change the project."
    )

    def request(self, job: Job) -> tuple[list[str], str]:
        return [], f"{job.text('RESULT')}: link flows"

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        if "REPORT" in job.values:
            job.begin("Writing the report")
            job.run("report", [f"--output={job.text('REPORT')}"], job.text("RESULT"))
            job.report_title = f"{job.text('RESULT')}: assignment"
        return {**super().work(job, map_file), "REPORT": job.values.get("REPORT")}


class ShowRoutes(_ResultMap):
    ID, TITLE, OUTPUT_LABEL, LAYER = "routes", "Show routes of an OD pair", "Routes", "routes"
    INPUTS = (
        PROJECT,
        SCENARIO,
        _RESULT,
        Input("ORIGIN", "Origin zone", Kind.NUMBER, hint="the ID of its centroid", required=True),
        Input("DESTINATION", "Destination zone", Kind.NUMBER, hint="the ID of its centroid", required=True),
        _FLOWS,
    )
    HELP = (
        "Draws the routes between two zones in a saved C-logit SUE result, with the share of the trips "
        "that each one carries.\n"
        "It runs no assignment, and does not change the project."
    )

    def request(self, job: Job) -> tuple[list[str], str]:
        zones = [job.text("ORIGIN"), job.text("DESTINATION")]
        for zone in zones:
            if not zone.isdecimal():
                raise QgsProcessingException(f"'{zone}' is not a zone. Give the node ID of its centroid.")
        return ["--od", *zones], f"{job.text('RESULT')}: routes from {zones[0]} to {zones[1]}"


class SelectLink(_ResultMap):
    ID, TITLE, OUTPUT_LABEL, LAYER = "selectlink", "Select link", "Select-link flows", "select_link"
    INPUTS = (
        PROJECT,
        SCENARIO,
        _RESULT,
        Input("LINKS", "Links", Kind.LINKS, hint=LINKS_HINT, required=True),
        Input("MATCH", "Routes must use any or all of them", Kind.WORD, hint="any", words=("any", "all")),
        _FLOWS,
    )
    HELP = (
        "Shows where the trips that use some links come from and go to, in a saved C-logit SUE result.\n"
        "<b>Links</b> are link IDs. <b>12</b> stands for both directions, and <b>12:ab</b> or <b>12:ba</b> "
        "for one. The button in the box takes the links that are selected in the active layer.\n"
        "With <b>any</b>, a route counts once if it uses at least one of the links, as for a screenline. "
        "With <b>all</b>, it must use every one, as for through traffic.\n"
        "It runs no assignment, and does not change the project."
    )

    def request(self, job: Job) -> tuple[list[str], str]:
        links = as_setting(Kind.LINKS, job.text("LINKS"))
        if not links or not all(link[0].isdecimal() for link in links):
            raise QgsProcessingException(
                f"'{job.text('LINKS')}' is not a list of links. Write link IDs, such as 12, 14:ab, 15:ba."
            )
        match = job.text("MATCH").lower() or "any"
        if match not in ("any", "all"):
            raise QgsProcessingException(f"MATCH is 'any' or 'all'; it is '{match}'.")
        listed = (" or " if match == "any" else " and ").join(links)
        named = listed if len(links) <= 4 else f"{match} of {len(links)} links"
        return [f"--{match}-of", *links], f"{job.text('RESULT')}: trips through {named}"


class CompareResults(_ResultMap):
    ID, TITLE, OUTPUT_LABEL, LAYER = "compare", "Compare results", "Difference", "difference"
    INPUTS = (
        PROJECT,
        SCENARIO,
        replace(_RESULT, kind=Kind.ANY_RESULT),
        Input("OTHER_SCENARIO", "Scenario of the other result", Kind.SCENARIO, hint="the same"),
        replace(
            _RESULT,
            name="OTHER",
            label="Other result, to subtract",
            kind=Kind.ANY_RESULT,
            scenario_input="OTHER_SCENARIO",
        ),
    )
    HELP = (
        "Maps the flows of one result minus those of another, for each link and direction. "
        "Either may come from C-logit SUE or from AequilibraE's own assignment.\n"
        "To see what a scheme changes, choose the scheme as the result and the base case as the other.\n"
        "It runs no assignment, and does not change the project."
    )

    def request(self, job: Job) -> tuple[list[str], str]:
        flags, result, other = [f"--compare={job.text('OTHER')}"], job.text("RESULT"), job.text("OTHER")
        if "OTHER_SCENARIO" in job.values:
            flags.append(f"--compare-scenario={job.text('OTHER_SCENARIO')}")
            other += f" ({job.text('OTHER_SCENARIO')})"
        return flags, f"{result} minus {other}"
