"""Which frames, time origins and lags an input file asks for."""

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, TooLargeError, warn
from .input_file import Settings
from .programs import Program

_MOST_POINTS = 10**7


@dataclass
class Frames:
    start: int
    n_read: int  # the mean box is over so many
    n_origins: int
    lags: np.ndarray
    n_repeats: int = 0  # lags of the log scale that were dropped
    n_extra: int = 0  # a velocity from positions needs the next frame too

    @property
    def used(self) -> range:
        return range(self.start, self.start + max(self.n_origins, 1) + int(self.lags[-1]) + self.n_extra)

    def described(self) -> str:
        """The subject of "need so many frames"."""
        parts = [f"start_frame = {self.start}"] * bool(self.start)
        parts += [f"{self.n_origins} frames to average"] * bool(self.n_origins)
        parts += [f"lags up to {self.lags[-1]}"] * bool(self.lags[-1])
        return " and ".join(parts + ["differences of positions"] * self.n_extra) or "the settings"


def plan_frames(settings: Settings, program: Program) -> Frames:
    start, end = settings["start_frame"], settings["end_frame"]
    n_origins = settings["number_of_frames_to_average"]
    if end and end <= start and not (program.is_static and n_origins):
        raise InputError(f"end_frame = {end} must be above start_frame = {start}.")
    n_frames = end and end - start
    if program.is_static:
        if not (n_origins or n_frames):
            raise InputError("The input file needs number_of_frames_to_average or end_frame.")
        return Frames(start, n_origins or n_frames, n_origins or n_frames, np.zeros(1, np.int64))
    if n_origins == 0:
        raise InputError("number_of_frames_to_average must be at least 1.")
    n_origins = 0 if program.name == "bop" else n_origins or 1
    if n_frames and n_origins > n_frames:
        raise InputError(
            f"number_of_frames_to_average = {n_origins} is more than the {n_frames} frames up to end_frame."
        )
    differences = program.name == "vacf" and settings["trajectory_data_type"] == "coordinate"
    return _with_lags(settings, n_frames, n_origins, differences)


def _with_lags(settings: Settings, n_frames: int, n_origins: int, differences: bool) -> Frames:
    interval, is_log = settings["frame_interval"], settings["time_scale_type"] == "log"
    if interval < 1 or (is_log and interval == 1):
        need = "above 1 for the log scale" if is_log else "at least 1"
        raise InputError(f"frame_interval must be {need}, not {interval:g}.")
    n_points = settings["number_of_time_points"]
    if not n_points:
        if not n_frames:
            raise InputError("The input file needs number_of_time_points or end_frame.")
        spare = n_frames - n_origins
        n_points = math.floor(math.log(max(spare, 1)) / math.log(interval) if is_log else spare / interval)
    doublings = n_points * math.log2(interval) if is_log else math.log2(max(n_points * interval, 1))
    if n_points > _MOST_POINTS or doublings > 62:
        raise TooLargeError(
            f"{n_points} time points with frame_interval = {interval:g} need more frames than any file has. "
            "Lower number_of_time_points."
        )
    asked = (math.floor(interval**n_points + 0.5) if is_log else n_points * interval) + n_origins
    if asked > n_frames:
        if n_frames and n_points and math.floor(asked) > n_frames:
            end = settings["start_frame"] + math.floor(asked)
            warn(f"number_of_time_points overrides end_frame, which is raised to {end}.")
        n_frames = math.floor(asked)
    n_points -= differences and asked > n_frames - 1
    if n_points < 1:
        raise InputError(
            f"Too few frames: {n_origins} to average and frame_interval = {interval:g} leave no time point in "
            f"{n_frames} frames. Raise end_frame or number_of_time_points."
        )
    # LiquidLib truncates a running sum or product, whose rounding decides some lags.
    running = (np.cumprod if is_log else np.cumsum)(np.full(n_points - 1, interval))
    lags = np.unique(np.append(0, running).astype(np.int64))
    return Frames(settings["start_frame"], n_frames, n_origins, lags, n_points - len(lags), int(differences))
