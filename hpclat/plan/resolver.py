"""Whether kinds fit together, from what each declares. It serves jobs, scripts and state files alike.

Needs no MPI.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

from hpclat.formats.header import Header
from hpclat.options.base import kind_of
from hpclat.plan.initial import Background, Fluctuations
from hpclat.plan.kinds import Operation, Part
from hpclat.plan.registry import kinds
from hpclat.plan.setting import Setting
from hpclat.state.facts import broken_by
from hpclat.state.parts import Course, classes_in


def with_kinds(
    setting: Setting,
    background: Background | None,
    fluctuations: Fluctuations | None,
    others: Iterable[Part] = (),
) -> Setting:
    """The setting once these have acted. Without `fluctuations`, its own modes stay."""
    setting = replace(setting, background=background)
    if fluctuations is not None:
        setting = replace(
            setting,
            modes=fluctuations.count,
            fluctuations=fluctuations,
            mode_precision=fluctuations.precision_on(setting.precision),
            given=fluctuations.declared_facts("gives"),
            lost=fluctuations.lost_facts(),
        )
        setting = replace(setting, complex_modes=fluctuations.twists(setting) is not None)
    given = (*setting.given, *(background.declared_facts("gives") if background else ()))
    lost = {name: part.in_a_message() for part in others for name in part.declared_facts("destroys")}
    return replace(setting, given=given, lost=lost | dict(setting.lost))


def course_in(header: Header) -> Course:
    """That of a state file's modes. In an older file, the operations of its job tell what they have lost."""
    if (course := Course.read(header.memory)) is not None:
        return course
    course, known = Course(-1 if header.step else 0), {kind_of(each): each for each in kinds()[Operation]}
    for table in (header.job or {}).get("operations", ()):
        names = broken_by("UEae")
        if model := known.get(table.get("kind")):
            names = cast(Operation, model.model_construct(**table)).spoiled_facts("UEae")
        course.lost |= dict.fromkeys(names, f'the operation "{table.get("kind")}"')
    return course


def declared_in(header: Header, which: str) -> tuple[str, ...]:
    """What the parts of a state file declare: their "needs" or "gives"."""
    entries = {**header.memory, **dict.fromkeys(header.part_fields)}
    return tuple(name for each, _ in classes_in(entries) for name in getattr(each, which))
