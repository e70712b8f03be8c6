"""Studies of many simulated fits."""

from .calibration import Calibration, calibrate
from .planning import Planning, plan_study
from .study import StudyWarning

__all__ = ["Calibration", "Planning", "StudyWarning", "calibrate", "plan_study"]
