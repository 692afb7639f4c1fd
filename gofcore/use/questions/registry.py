"""The list of the kinds of question, which feeds the library, the page, the command and storage."""

from pkgutil import resolve_name

from gofcore.use.questions.base import Question

# One line for each kind: its module in this folder, then its class.
_REGISTERED = [
    "joint_event:JointEvent",
    "quantile:Quantile",
    "design_event:DesignEvent",
    "risk:TailRisk",
    "layers:Layer",
    "stress:Stress",
]
_CLASSES: list[type[Question]] = [resolve_name(f"{__package__}.{line}") for line in _REGISTERED]
KINDS = {kind.topic: kind for kind in _CLASSES}
BY_FUNCTION = {kind.function.__name__: kind for kind in _CLASSES}
