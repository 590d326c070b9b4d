"""What the boxes of a dialog offer, given the engine's description of the project."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .inputs import Input, Kind, Sent, as_text, is_given

_PROCEDURES = {Kind.OWN_RESULT: ("C-logit SUE",), Kind.ANY_RESULT: ("C-logit SUE", "traffic assignment")}


@dataclass(frozen=True)
class Offers:
    description: Mapping[str, Any]  # from `clogit describe`; empty until it has answered
    values: Mapping[str, Any]  # what the dialog holds, by the keys of a run file
    run_files: Sequence[str] = ()

    def for_class(self, own: Mapping[str, Any]) -> Offers:
        return replace(self, values={**self.values, **own})

    def names(self, described: Input) -> list[str]:
        kind, project = described.kind, self.description
        if kind is Kind.RUN_FILE:
            return list(self.run_files)
        if kind is Kind.WORD or not project:
            return list(described.words)
        if kind is Kind.CORES:
            return self._cores()
        if kind is Kind.MODE:
            return list(project["modes"].values())
        if kind in _PROCEDURES:
            return [name for name, procedure in project["results"].items() if procedure in _PROCEDURES[kind]]
        return list(project[{Kind.SCENARIO: "scenarios", Kind.MATRIX: "matrices"}.get(kind, "fields")])

    def _cores(self) -> list[str]:
        matrix = as_text(self.values.get("matrix") or self._saved.get("matrix")).casefold()
        by_name = {name.casefold(): cores for name, cores in self.description["matrices"].items()}
        cores = by_name.get(matrix, [])
        return [*cores, ", ".join(cores)] if len(cores) > 1 else list(cores)

    def placeholder(self, described: Input) -> str:
        """What the run takes if the box stays empty."""
        if described.name == "SCENARIO" and is_given(self._run_file.get("scenario")):
            return f"{self._run_file['scenario']} (from the run file)"
        if described.required or described.sent is not Sent.AS_SETTING:
            return described.hint
        saved_classes = [] if self.values.get("classes") else self.saved_classes()
        differs_by_class = any(described.key in each for each in saved_classes)
        if differs_by_class and "classes" in self._run_file:
            return "as the run file has it for each class"
        if is_given(self._run_file.get(described.key)):
            return f"{self._shown(described, self._run_file[described.key])} (from the run file)"
        if differs_by_class:
            return "as saved for each class"
        if is_given(self._saved.get(described.key)):
            return f"{self._shown(described, self._saved[described.key])} (saved with the project)"
        return (
            f"{self._shown(described, described.default)} (default)" if described.default else described.hint
        )

    def inherited(self, described: Input) -> str:
        """What a class takes if its cell stays empty."""
        candidates = (self.values.get(described.key), self._saved.get(described.key), described.default)
        return self._shown(described, next(filter(is_given, candidates), None))

    def saved_classes(self) -> list[dict[str, Any]]:
        saved = self._saved.get("classes")
        return [each for each in saved if isinstance(each, dict)] if isinstance(saved, list) else []

    @property
    def _saved(self) -> Mapping[str, Any]:
        return {**self.description.get("settings", {}), **self._run_file}

    @property
    def _run_file(self) -> Mapping[str, Any]:
        return self.description.get("run_file", {})

    def _shown(self, described: Input, value: Any) -> str:
        text = as_text(value)
        return self.description.get("modes", {}).get(text, text) if described.kind is Kind.MODE else text
