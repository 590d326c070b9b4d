"""The searches that a result is held against, to show how much it depends on its own."""

from dataclasses import replace
from typing import Any

from clogit_plugin.core.memory import check_memory
from clogit_plugin.core.options import SearchOptions
from clogit_plugin.errors import InputError
from clogit_plugin.inputs.checking import Inputs

AS_SET = "as set"


def other_searches(inputs: Inputs) -> dict[str, Inputs]:
    """By a few words on what differs."""
    if any(each.given_routes for each in inputs.classes):
        raise InputError("The routes are given, so there is no search to vary. Leave out routes_from.")

    def changes(search: SearchOptions) -> dict[str, dict[str, Any]]:
        first, second, *_ = (method for method in ("combined", "tree", "penalty") if method != search.method)
        budget = search.search_budget and 2 * search.search_budget
        return {
            "another method": {"method": first},
            "a third method": {"method": second},
            "twice the routes": {"max_routes": 2 * search.max_routes, "search_budget": budget},
        }

    varied = {}
    for name, change in changes(inputs.problem.classes[0].search).items():
        classes = [
            replace(users, search=users.search.model_copy(update=changes(users.search)[name]))
            for users in inputs.problem.classes
        ]
        check_memory(replace(inputs.problem, classes=classes))
        is_plain = "method" in change and len({users.search.method for users in classes}) == 1
        varied[f"method {change['method']}" if is_plain else name] = inputs.with_classes(classes)
    return varied
