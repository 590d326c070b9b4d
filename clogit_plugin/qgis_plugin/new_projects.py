"""The algorithms that make a project, and the one that completes its links by their types."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputFile, QgsProcessingOutputFolder, QgsProcessingOutputString

from .algorithm import Group
from .command_algorithm import CommandAlgorithm
from .commands import packed_commands
from .inputs import REPORT, Input, Kind
from .job import Job
from .layers import MapFile
from .network_layers import load_network
from .sue import show_saved_run

_ASSIGN = Input("ASSIGN", "Assign it, and map the flows", Kind.SWITCH, default="yes")
_IMPORT_HELP = (
    "The log says what was read and what was assumed. The project's links and centroids load as layers, and "
    "the next dialog starts with the new project."
)


class MakeExample(CommandAlgorithm):
    ID, GROUP, OUTPUT_LABEL = "example", Group.PROJECT, "Link flows"
    COMMAND = packed_commands()["example"].with_inputs(_ASSIGN, REPORT)
    HELP = (
        "Makes an AequilibraE project with trips, and with the run file <b>run.yml</b>.\n"
        "<b>sioux_falls</b> is the classic test network of 24 zones. Start with this one.\n"
        "<b>coquimbo</b> is a city in Chile, from OpenStreetMap. Its trips are made up.\n"
        "<b>loophole</b> has three routes, and shows what overlap does to their shares.\n"
        "<b>tutorial</b> has the files of the manual's tutorial. <b>Import a GIS layer</b> makes its project."
    )

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputFolder("NEW_PROJECT", "New project"))
        self.addOutput(QgsProcessingOutputFile("RUN_FILE", "Run file"))
        self.addOutput(QgsProcessingOutputString("RESULT", "Result name"))

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        self.call(job)
        folder, run_file = job.project_folder, job.project_folder / "run.yml"
        if not run_file.exists():
            files = ", ".join(sorted(file.name for file in folder.iterdir()))
            return {"STATUS": f"This example is not a project yet. {folder} has its files: {files}."}
        made = {"NEW_PROJECT": str(folder), "RUN_FILE": str(run_file)}
        next_step = f"To run it, open 'C-logit SUE' and choose the run file {run_file}."
        if _ASSIGN.name not in job.values:
            return {**made, "OUTPUT": load_network(folder, job.context), "STATUS": f"Made it. {next_step}"}
        saved = job.run_engine(["assign", f"--config={run_file}", "--", str(folder)])
        return {**made, **show_saved_run(job, map_file, saved)}


class _Import(CommandAlgorithm):
    GROUP = Group.PROJECT

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputFolder("NEW_PROJECT", "New project"))

    def work(self, job: Job, _map_file: MapFile) -> dict[str, Any]:
        made = self.call(job)
        job.log(made["text"])
        load_network(Path(made["project"]), job.context)
        next_title = packed_commands()["link-types" if made["lacks_values"] else "assign"].title
        return {
            "NEW_PROJECT": made["project"],
            "STATUS": f"Made a project of {made['links']:,} links and {made['zones']:,} zones. "
            f"Next, open '{next_title}'.",
        }


class ImportLayer(_Import):
    ID = "importnetwork"
    COMMAND = packed_commands()["import-network"]
    HELP = (
        "Makes an AequilibraE project from a layer of lines, or from a table of links.\n"
        "Columns with usual names are found. Name the others in <b>Your columns</b>, as in "
        "<b>speed=SPD, lanes=NLANES</b>.\n"
        "An assignment needs zones: give a layer of <b>Zones</b>, which get centroids and connectors, or "
        f"list the nodes that are <b>Centroids</b>.\n{_IMPORT_HELP}"
    )


class ImportGmns(_Import):
    ID = "importgmns"
    COMMAND = packed_commands()["import-gmns"]
    HELP = (
        "Makes an AequilibraE project from a folder with <b>node.csv</b> and <b>link.csv</b>, as osm2gmns "
        f"and DTALite write them.\n{_IMPORT_HELP}"
    )


class ImportTntp(_Import):
    ID = "importtntp"
    COMMAND = packed_commands()["import-tntp"]
    HELP = (
        "Makes an AequilibraE project from the TNTP files of a research network. Without coordinates, its "
        f"map is schematic.\n{_IMPORT_HELP}"
    )


class GetLinkTypes(CommandAlgorithm):
    ID, GROUP = "linktypes", Group.PROJECT
    COMMAND = packed_commands()["link-types"]
    HELP = (
        "A network from OpenStreetMap has few times and capacities. This writes a run file with a speed, "
        "lanes and a capacity for each link type, which links without values of their own then take.\n"
        "<b>The values are assumptions.</b> Correct them in a text editor, and choose the file as the "
        "<b>Run file</b> of <b>C-logit SUE</b>."
    )

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputFile("RUN_FILE", "Run file"))

    def work(self, job: Job, _map_file: MapFile) -> dict[str, Any]:
        file = Path(self.call(job)["file"]).absolute()
        job.log(file.read_text("utf-8"))
        return {
            "RUN_FILE": str(file),
            "STATUS": f"Wrote {file}. Its values are assumptions: correct them in a text editor. Then open "
            "'C-logit SUE', and choose it as the run file.",
        }
