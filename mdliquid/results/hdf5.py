"""Result files: NeXus NXdata groups for viewers, and the record from which the results are rebuilt."""

import importlib
import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from .._files import PathLike, as_path, replacing
from .._version import __version__
from ..errors import FileError, InputError, MDLiquidError, MissingFileError
from .mapped import row_chunks
from .record import Record
from .results import TYPES, Results
from .variables import Entry

FORMAT_VERSION = 1
_ARRAYS = ("constants", "sums", "stored")
_MAPPED_FROM = 2**26  # bytes; larger per-atom results stay on disk when read


class _PatientFile(io.FileIO):
    """Keeps the first failure to write for later: HDF5 cannot even close a file on a full disk."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0


@contextmanager
def _new_file(path: PathLike) -> Iterator[h5py.File]:
    with replacing(path) as temporary, _PatientFile(temporary, "w+") as raw:
        try:
            with h5py.File(raw, "w", track_order=True) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


def write_hdf5(results: Results, path: PathLike) -> None:
    record = results._record
    with _new_file(path) as file:
        file.attrs.update(default="entry", format="mdliquid", format_version=FORMAT_VERSION)
        file.attrs.update(creator="mdliquid", creator_version=__version__)
        entry = _group(file, "entry", "NXentry")
        entry["title"], entry["program_name"] = record.quantity, "mdliquid"
        entry["program_name"].attrs["version"] = record.version
        parameters = _group(entry, "parameters", "NXparameters")
        for name, value in record.parameters.items():
            parameters[name] = json.dumps(value, ensure_ascii=False)
        shared = _write_record(_group(entry, "record", "NXcollection"), results)
        _write_fields(entry, results, {} if results._part else shared)
        for name, partial in results._averaged_partials().items():
            group_name = "partial_" + re.sub(r"\W", "_", name, flags=re.ASCII)
            if group_name in entry:
                group_name += "_" + "_".join(map(str, partial._part))
            group = _group(entry, group_name, "NXsubentry")
            group["title"] = name
            _write_fields(group, partial, {})


def _group(parent: h5py.Group, name: str, nexus_class: str) -> h5py.Group:
    group = parent.create_group(name, track_order=True)
    group.attrs["NX_class"] = nexus_class
    return group


def _dataset(group: h5py.Group, name: str, values: np.ndarray) -> h5py.Dataset:
    if not isinstance(values, np.memmap) or not values.size:
        return group.create_dataset(name, data=values)
    dataset = group.create_dataset(name, values.shape, values.dtype)
    for rows in row_chunks(values):
        dataset[rows] = values[rows]
    return dataset


def _write_record(group: h5py.Group, results: Results) -> dict[str, h5py.Dataset]:
    """Returns the per-frame datasets by entry name, for linking."""
    record = results._record
    plain = {field.name: getattr(record, field.name) for field in fields(Record) if field.name not in _ARRAYS}
    type_name = next((name for name, kind in TYPES.items() if kind is type(results)), None)
    header = {"type": type_name or f"user.{type(results).__name__}", "part": results._part, "record": plain}
    group["description"] = json.dumps(header, ensure_ascii=False)
    for kind in _ARRAYS:
        arrays = _group(group, kind, "NXcollection")
        for name, values in getattr(record, kind).items():
            _dataset(arrays, name.replace("/", ":"), values)
    return {name.replace(":", "_"): dataset for name, dataset in group["stored"].items()}


def _write_fields(parent: h5py.Group, results: Results, shared: dict[str, h5py.Dataset]) -> None:
    entries = results._entries()
    axes = {entry.field: entry for entry in entries if entry.variable.dims == (entry.field,)}
    for entry in entries:
        if entry.field in axes:
            continue
        group = _group(parent, entry.name, "NXdata")
        dims = entry.variable.dims[: entry.value.ndim]
        group.attrs["signal"] = entry.name
        if dims:
            group.attrs["axes"] = [dim if dim in axes else "." for dim in dims]
        if entry.name in shared:
            group[entry.name] = shared[entry.name]
        for index, dim in enumerate(dims):
            if dim in axes:
                group.attrs[f"{dim}_indices"] = index
        _write_entries(group, [entry, *(axes[dim] for dim in dims if dim in axes)])
    main = results._main_entries()
    if main:
        parent.attrs["default"] = main[0].name


def _write_entries(group: h5py.Group, entries: Iterable[Entry]) -> None:
    for entry in entries:
        dataset = group[entry.name] if entry.name in group else _dataset(group, entry.name, entry.value)
        dataset.attrs.update(long_name=entry.label, units=entry.unit)
        if entry.error is not None:
            _dataset(group, f"{entry.name}_errors", entry.error).attrs["units"] = entry.unit


def read_results(path: PathLike) -> Results:
    """Read what ``save`` wrote to an ``.h5`` file, as the same results object.

    The file holds the block sums, so everything that the results offer works without the trajectory.

    Examples
    --------
    >>> gas = ml.from_arrays(np.random.default_rng(0).uniform(0, 9, (8, 50, 3)), 9)
    >>> ml.PairDistribution(gas.atoms, n_bins=10).run().save("gas.h5")
    >>> ml.read_results("gas.h5").g.shape
    (10,)
    """
    path = as_path(path)
    if not path.is_file():
        raise MissingFileError(f"There is no file {path}.")
    try:
        if not h5py.is_hdf5(path):
            raise InputError(f"{path} is not an HDF5 file. Only results saved as .h5 can be read back.")
        with h5py.File(path, "r") as file:
            _check_format(file, path)
            group = file["entry/record"]
            header = json.loads(group["description"][()])
            arrays: dict[str, Any] = {
                kind: {name.replace(":", "/"): _read(data, kind, path) for name, data in group[kind].items()}
                for kind in _ARRAYS
            }
        record = Record(**header["record"], **arrays)
        return _results_type(header["type"], record, path)(record, tuple(header["part"]))
    except MDLiquidError:
        raise
    except PermissionError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or incomplete ({error}).") from error


def _check_format(file: h5py.File, path: PathLike) -> None:
    if file.attrs.get("format") != "mdliquid":
        raise InputError(f"{path} is an HDF5 file, but mdliquid did not write it.")
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {file.attrs['format_version']}, and this mdliquid reads up to "
            f"version {FORMAT_VERSION}. Install a later mdliquid."
        )


def _read(dataset: h5py.Dataset, kind: str, path: PathLike) -> np.ndarray:
    if kind == "stored" and dataset.nbytes >= _MAPPED_FROM and dataset.id.get_offset() is not None:
        return np.memmap(path, dataset.dtype, "r", dataset.id.get_offset(), dataset.shape)
    return np.asarray(dataset[()])


def _results_type(name: str, record: Record, path: PathLike) -> type[Results]:
    package = importlib.import_module("mdliquid")
    for public in (record.quantity, *package.__all__):  # the package loads its classes on demand
        if name in TYPES:
            break
        if public in package.__all__:
            getattr(package, public)
    if name not in TYPES:
        raise InputError(
            f"{path} holds results of {record.quantity}, which this mdliquid does not have. If that is your "
            "own class, import it first; otherwise install a later mdliquid."
        )
    return TYPES[name]
