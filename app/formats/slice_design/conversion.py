"""The instance files of da Silva Coelho, Benhamiche, Perrot and Secci, read as a scenario."""

from pathlib import Path
from typing import Any

from app.formats.slice_design.folder import Folder, is_instance_file
from app.formats.slice_design.reader import read_instance
from app.formats.slice_design.scenario import notes_on, scenario_of
from app.model.batch import Scenario
from app.model.errors import InvalidInput


def recognises(paths: list[Path]) -> bool:
    """Also true for companions without their main file, so that `convert` can say what is missing."""
    return any(map(is_instance_file, paths))


def convert(paths: list[Path]) -> tuple[dict[str, Any], list[str]]:
    """The scenario as JSON, and notes for the user. Raises InvalidInput, naming the file and line."""
    folder = Folder(paths)
    instance = read_instance(folder)
    scenario = scenario_of(instance)
    try:
        Scenario.parse(scenario)
    except InvalidInput as error:
        raise InvalidInput.at(str(folder.main.path), f"the scenario that it describes is invalid: {error}") from None
    return scenario, [*notes_on(instance), *folder.notes()]
