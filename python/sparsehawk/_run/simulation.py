"""Running a model."""

import os
from typing import Any

import numpy as np
import polars as pl

from sparsehawk._base import atomic, checks
from sparsehawk._base.checks import Seed
from sparsehawk._base.events import History
from sparsehawk._models.model import Model
from sparsehawk._run import checkpoints, counting, potentials, stream
from sparsehawk._run.groups import Groups
from sparsehawk._run.runner import Runner, runner_ending_at
from sparsehawk._run.settings import Settings

_COUNTED_AT_ONCE = 500_000


class Simulation:
    """A run that goes on from where it stopped. How it is cut has no effect on its events.

    The arguments are those of `simulate`. `max_events` counts over the whole run.

    Parameters
    ----------
    probe, probe_step
        For a circuit, the neurons whose `potentials` are noted, and how often. Probes have no
        effect on the spikes.
    """

    def __init__(
        self,
        model: Model,
        *,
        start: float = 0.0,
        seed: "Seed | None" = None,
        method: str = "auto",
        history: Any = None,
        burn_in: float = 0.0,
        replicates: int | None = None,
        max_events: int | None = None,
        record: Any = None,
        ancestry: bool = True,
        threads: int | None = None,
        progress: bool | None = None,
        queue: str = "auto",
        probe: Any = None,
        probe_step: float = 1e-4,
    ) -> None:
        settings = Settings.checked(
            model,
            start=start,
            seed=seed,
            method=method,
            burn_in=burn_in,
            replicates=replicates,
            max_events=max_events,
            record=record,
            ancestry=ancestry,
            threads=threads,
            progress=progress,
            queue=queue,
            probe=probe,
            probe_step=probe_step,
        )
        self._runner = Runner(model, settings, _read_history(history, model))
        settings.warn_of(model)

    @property
    def model(self) -> Model:
        """The model that is being run."""
        return self._runner.model

    @property
    def seed(self) -> int:
        """The seed that replays this run, whatever kind was given."""
        return self._runner.settings.seed

    @property
    def method(self) -> str:
        """The method in use; never `"auto"`."""
        return self._runner.settings.method

    @property
    def time(self) -> float:
        """The time up to which every replicate has been simulated."""
        runner = self._runner
        return max(
            runner.run.time, runner.settings.start if runner.run.cut_short else runner.returned
        )

    @property
    def stats(self) -> dict[str, int]:
        """Counts over all replicates.

        `events` since the start, recorded or not; `candidates` that were accepted or rejected; and
        `updates` of a node's input or next candidate. The last two include the burn-in. For a
        circuit they are the neurons that were followed singly through a slice, and the arrivals.
        """
        return dict(zip(("events", "candidates", "updates"), self._runner.run.stats, strict=True))

    @property
    def potentials(self) -> pl.DataFrame:
        """A frame of `time`, `node` and `potential` for the probed neurons, from `start` to `time`.

        Each is the exact value after all that happens at that very time. It has `replicate` too if
        there are replicates.
        """
        return potentials.frame(self._runner.settings, self._runner.run.probed(), self.time)

    def run(self, until: float) -> pl.DataFrame:
        """Goes on to `until`, and returns the events up to then that have not been returned.

        If Ctrl-C interrupts it, no event is lost: the next call returns them too.
        """
        return self._runner.collect(self._begin(until))

    def write(
        self,
        directory: str | os.PathLike[str],
        until: float,
        *,
        part_size: int = 2_000_000,
        checkpoint: bool = True,
        overwrite: bool = False,
    ) -> pl.LazyFrame:
        """Goes on to `until`, writing the events to Parquet files instead of keeping them.

        If `directory` holds an earlier stretch of the same run, it is continued, with no event
        missing or doubled. So after Ctrl-C or a full disk, call `write` again; after a kill, call
        it on the same `Simulation` made anew, or on `sparsehawk.load(directory)`.

        Parameters
        ----------
        part_size
            About how many events go in one file.
        checkpoint
            Whether to keep a checkpoint in `directory`. Without one, or if the model holds a
            function, a killed run is simulated again from its start.
        overwrite
            Whether to replace what is in `directory`. Parts that this simulation is in the middle
            of writing are kept, so an interrupted call can be repeated as it is.

        Returns
        -------
        A lazy frame of all the events in `directory` up to `until`.
        """
        folder, until = atomic.as_path("directory", directory), self._begin(until)
        part_size = checks.integer("part_size", part_size, least=1)
        flags = checks.flag("checkpoint", checkpoint), checks.flag("overwrite", overwrite)
        events = stream.write(self._runner, folder, until, part_size, *flags)
        self._runner.warn_if_cut_short(until)
        return events

    def count(self, until: float, bin_width: float, *, groups: Any = None) -> pl.DataFrame:
        """Goes on to `until`, counting the events instead of keeping them.

        If Ctrl-C interrupts it, the next call with the same bins and groups includes those counts.

        Parameters
        ----------
        bin_width
            Bins start at the previous call's `until`, and the last one ends at this call's.
        groups
            A mapping from names to sets of nodes, a list of such sets or of populations, or an
            array that gives the group of each node. By default all nodes are in group 0.

        Returns
        -------
        A frame of `time`, `group` and `count`, and `replicate` if there are replicates. A row
        counts the events in (time, time + bin_width], and is there even if there are none.
        """
        runner, width = self._runner, counting.check_width(bin_width)
        until = runner.check_until("until", until)
        groups = Groups(groups, self.model.n_nodes, self.model._labels, self.model._populations)
        if not runner.tally or (runner.tally.width, runner.tally.groups) != (
            width,
            groups.digest(),
        ):
            self._begin(until)
        empty = np.zeros((0, runner.settings.replicates or 1, len(groups.names)), np.int64)
        tally = runner.tally or counting.Tally(runner.returned, width, groups.digest(), empty)
        tally.cover(until, runner.returned)
        runner.tally = tally
        for time in runner.batches(until, _COUNTED_AT_ONCE):
            if groups.is_everything:
                tally.add_all(runner.run.count, runner.returned, time)
                runner.discard(time)
            else:
                with runner.handing_over(time) as batch:
                    tally.add(batch, groups, runner.returned)
        counts = tally.frame(groups, runner.settings.replicates is not None, runner.returned)
        runner.warn_if_cut_short(until)
        runner.tally = None
        return counts

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes a checkpoint, from which `sparsehawk.load` goes on with the same events.

        It holds the model, the options, the spikes in transit and any events not yet returned.
        """
        file, overwrite = atomic.as_path("path", path), checks.flag("overwrite", overwrite)
        checkpoints.save(self._runner, file, overwrite=overwrite)

    def _begin(self, until: float) -> float:
        runner = self._runner
        if runner.tally and runner.tally.start < runner.returned:
            raise ValueError(
                f"an interrupted count holds the events from {runner.tally.start} to "
                f"{runner.returned}. Collect it first, with count(simulation.time, "
                f"bin_width={runner.tally.width}) and the same groups"
            )
        runner.tally = None
        return runner.check_until("until", until)

    def __reduce__(self) -> Any:
        raise TypeError(
            "a Simulation cannot be pickled or copied. Use its save and sparsehawk.load"
        )

    def __repr__(self) -> str:
        return f"<Simulation at time {self.time:g}, method={self.method!r}, seed={self.seed}>"


def simulate(
    model: Model,
    end: float,
    *,
    start: float = 0.0,
    seed: "Seed | None" = None,
    method: str = "auto",
    history: Any = None,
    burn_in: float = 0.0,
    replicates: int | None = None,
    max_events: int | None = None,
    record: Any = None,
    ancestry: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    queue: str = "auto",
) -> pl.DataFrame:
    """Simulates `model` exactly on (start, end].

    Parameters
    ----------
    model
        A `Circuit`; a `Hawkes`, `Poisson` or `ETAS` model; or a `JumpProcess`.
    end, start
        The window of time.
    seed
        An integer, `SeedSequence` or `Generator`; fresh entropy by default.
    method
        `"branching"`, `"hazards"`, `"ceilings"`, `"local-graph"` or `"full-scan"`, or one of those
        for jump processes. `"auto"` takes the fastest for the model. A circuit has only `"slices"`.
    history
        Events at or before `start`, which act on the run and can be parents: a frame, an array of
        times, or a list of such arrays by node. New ids follow theirs.
    burn_in
        A time to simulate before `start`. Its events are not returned, and have negative ids.
    replicates
        The number of independent runs, told apart by a `replicate` column.
    max_events
        Stops each replicate after this many events, recorded or not, with a `StoppedEarlyWarning`.
    record
        The nodes whose events are returned: a range, node numbers, labels, names of populations or
        a Boolean mask. Ids are those of the full run.
    ancestry
        Whether to return the `parent` column.
    threads
        The most threads to use; all cores by default. It has no effect on the events.
    progress
        Whether to show a progress bar. By default a long run does, on a terminal or in a notebook.
    queue
        `"btree"` makes `"local-graph"` keep its candidates and intensities in the paper's
        scheduler instead of in arrays, which are faster. The events are the same.

    Returns
    -------
    A frame of `id`, `time`, `node` and `parent` (null for a background event) in time order, with
    `population` for a circuit, `label` if the nodes have labels, `mark` if the model has marks and
    `replicate` if `replicates` is given.

    Raises
    ------
    UnstableError
        If a linear model has a spectral radius of 1 or more and there is no `max_events`.
    ExplosionError
        If activity runs away. It holds the events so far.
    TooLargeError
        If the result cannot fit in memory.
    """
    settings = Settings.checked(
        model,
        start=start,
        seed=seed,
        method=method,
        burn_in=burn_in,
        replicates=replicates,
        max_events=max_events,
        record=record,
        ancestry=ancestry,
        threads=threads,
        progress=progress,
        queue=queue,
    )
    settings.warn_of(model)
    return runner_ending_at(end, model, settings, _read_history(history, model)).collect(float(end))


def _read_history(history: Any, model: Model) -> History | None:
    return None if history is None else model._read_history(history)
