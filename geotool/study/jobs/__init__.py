"""From a [plans.NAME] table to a call of the public function that it names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import geotool
from data_pipeline.errors import InputError, check_choice, listed
from geotool.study.jobs.base import Job, Workspace
from geotool.study.jobs.casualties import ScheduleJob, StressJob
from geotool.study.jobs.helicopters import LocateHelicoptersJob, ReplayJob
from geotool.study.jobs.multimodal import MultimodalJob
from geotool.study.jobs.siting import EvaluateJob, RobustJob, ServeAllJob, SitingJob

JOBS: dict[str, type[Job]] = {
    "max_cover": SitingJob,
    "set_cover": ServeAllJob,
    "p_median": ServeAllJob,
    "p_center": ServeAllJob,
    "backup_cover": SitingJob,
    "expected_cover": SitingJob,
    "robust_cover": RobustJob,
    "evaluate": EvaluateJob,
    "air_ground_cover": MultimodalJob,
    "locate_transfer_points": MultimodalJob,
    "locate_trauma_system": MultimodalJob,
    "locate_helicopters": LocateHelicoptersJob,
    "replay": ReplayJob,
    "schedule_stabilization": ScheduleJob,
    "schedule_survival": ScheduleJob,
    "schedule_processing": ScheduleJob,
    "stress_test": StressJob,
}


def make_job(name: str, table: Mapping[str, Any], workspace: Workspace) -> Job:
    """Check a plan's keys, and give its job."""
    if "model" not in table:
        raise InputError(f"needs the key 'model', one of: {listed(JOBS, most=len(JOBS))}.")
    check_choice("model", table["model"], JOBS)
    job = JOBS[table["model"]](name, getattr(geotool, table["model"]), table, workspace)
    workspace.planned.append(name)
    return job
