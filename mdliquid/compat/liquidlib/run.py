"""One run of a program, from its flags to its output file."""

import importlib

from ...errors import InputError
from ..outputs import check_output, write_lines
from .input_file import read_input
from .programs import Program

# The module that has a function of the program's name, which yields the output's lines; otherwise "series".
_MODULES = dict.fromkeys(("gr", "gs", "grt"), "real_space") | dict.fromkeys(("sk", "fs", "fkt"), "reciprocal")


def run_program(program: Program, flags: dict[str, str], verbose: bool) -> None:
    """`flags` holds the values of those of -i, -o and -t that are given."""
    path = flags.get("-i", f"{program.stem}.in")
    settings = read_input(path, program)
    for flag, key in ("-o", "output_file_name"), ("-t", "trajectory_file_name"):
        if flag in flags and settings[key]:
            raise InputError(f"{path} sets {key}, and {flag} is given too. Keep one of them.")
        settings[key] = flags.get(flag, settings[key])
    if not settings["trajectory_file_name"]:
        raise InputError(f"No trajectory is given: set trajectory_file_name in {path}, or pass -t.")
    if settings["is_run_mode_verbose"] is None:
        settings["is_run_mode_verbose"] = verbose
    output = settings["output_file_name"] or f"{program.stem}.txt"
    check_output(output, [path, settings["trajectory_file_name"], settings["gro_file_name"]])

    from .job import Job  # only now, so that mistakes are reported at once

    job = Job(program, settings)
    module = importlib.import_module(f"{__package__}.{_MODULES.get(program.name, 'series')}")
    write_lines(output, getattr(module, program.name)(job))
