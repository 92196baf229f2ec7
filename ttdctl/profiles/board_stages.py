"""The stages of a board file that lists them itself, and the groups that share a delay line."""

from dataclasses import replace

from ttdctl.files.blame import blame
from ttdctl.files.yaml_file import Document
from ttdctl.profiles.board_schema import BoardStages
from ttdctl.profiles.stages import STAGES, Groups, Stage


def read_stages(listed: BoardStages, n_elements: int, document: Document) -> dict[str, Stage]:
    stages = {}
    for name in STAGES:
        if (spec := getattr(listed, name)) is None:
            continue
        with blame(document, "stages", name):
            is_plain = spec.wire_codes == tuple(range(len(spec.wire_codes)))
            stages[name] = replace(spec.stage(name), sent=None if is_plain else spec.wire_codes)
            if spec.groups is not None and name != "delay":
                raise ValueError("elements can share only a delay line. Remove 'groups'.")
    if not {"delay", "phase"} & set(stages):
        message = "with no delay and no phase, nothing can steer. Add one."
        raise document.error(["stages"], message)
    if listed.delay and listed.delay.groups is not None:
        with blame(document, "stages", "delay", "groups"):
            _check_groups(listed.delay.groups, n_elements)
            stages = with_delay_groups(stages, listed.delay.groups)
    return stages


def with_delay_groups(stages: dict[str, Stage], groups: Groups) -> dict[str, Stage]:
    """Note which elements share each delay line, if any do."""
    if all(len(group) == 1 for group in groups):
        return stages
    if "phase" not in stages:
        raise ValueError(
            "with no phase shifters, the elements of a delay line act as one. "
            "Describe each line as one element, at the centre of its group."
        )
    return stages | {"delay": replace(stages["delay"], groups=groups)}


def _check_groups(groups: Groups, n_elements: int) -> None:
    if not all(groups):
        raise ValueError("a group has no elements. Remove it.")
    seen: set[int] = set()
    for element in (element for group in groups for element in group):
        if element >= n_elements:
            raise ValueError(
                f"there is no element {element}. "
                f"This board's are numbered from 0 to {n_elements - 1}."
            )
        if element in seen:
            raise ValueError(f"element {element} is in two groups. List it once.")
        seen.add(element)
    if missing := set(range(n_elements)) - seen:
        raise ValueError(
            f"element {min(missing)} is in no group. List every element, counting from 0."
        )
