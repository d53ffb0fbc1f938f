"""The command line. Each command wraps one function of the library."""

import atexit
import gc
import io
import json
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

# Matrices here are small, and one thread keeps results the same on any number of cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import typer

import pairtomo
from pairtomo.cli import arguments as given
from pairtomo.cli import inspecting, live, training
from pairtomo.diagnostics.diagnostic import unreliable
from pairtomo.estimation.methods import default_tracker, method_from
from pairtomo.support.errors import InputError, errors_in

_UNRELIABLE_STATUS = 3

app = typer.Typer(
    help="Packet-pair network tomography: link loads from the dispersion of probe pairs.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
"""The Typer application, with every command. `main` runs it, and reports bad input in one line."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pairtomo {pairtomo.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version, and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def distribution(
    network: given.Network,
    as_json: given.Json = False,
    tolerance: Annotated[
        float,
        typer.Option(min=1e-15, max=0.1, help="The most probability to cut off the law's tail."),
    ] = 1e-13,
    delay_cap: Annotated[
        float | None,
        typer.Option(
            metavar="SLOTS",
            help="Add the first probe's delay, up to this many slots. Default: no delay.",
        ),
    ] = None,
) -> None:
    """Compute the exact probability law of the dispersions, in slots."""
    from pairtomo.cli import printing

    loaded = pairtomo.load_network(network)
    with errors_in(network):
        law = pairtomo.distribution(loaded, tolerance, delay_cap=delay_cap)
    print(json.dumps(printing.law_as_dict(law)) if as_json else printing.law_as_text(law))


@app.command()
def simulate(
    network: given.Network,
    output: given.Output,
    slots: Annotated[
        str, typer.Option(metavar="N", help="The length of the run in slots, such as 2e8.")
    ],
    seed: Annotated[
        int, typer.Option(min=0, help="The random seed. The same seed gives the same pairs.")
    ] = 0,
    warmup: Annotated[
        str,
        typer.Option(
            metavar="N", help="Slots to simulate and discard first, while the queues fill."
        ),
    ] = "1e5",
) -> None:
    """Simulate probe pairs through the network."""
    loaded = pairtomo.load_network(network)
    lengths = given.whole(slots, "--slots", 1), given.whole(warmup, "--warmup", 0)
    given.check_output(output, [network])
    with errors_in(network):
        pairs = pairtomo.simulate(loaded, lengths[0], seed, lengths[1])
    pairtomo.write_observations(pairs, output)
    given.warn(pairs.warnings)
    print(f"wrote {len(pairs):,} pairs to {output}", file=sys.stderr)


@app.command()
@given.with_read_options
def estimate(
    network: given.Network,
    data: given.Data,
    method: Annotated[
        str, given.method_option("estimate", "auto chooses one from the data.")
    ] = "auto",
    as_json: given.Json = False,
    plot: given.Plot = None,
    grid_step: Annotated[
        float | None, typer.Option(help="The step in load of a grid search. Default: 0.01.")
    ] = None,
    model: given.Model = None,
    changes: given.Changes = None,
    verbose: Annotated[
        bool,
        typer.Option("--verbose", "-v", help="Also show the checks that passed, and the clocks."),
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 3 if the result is unreliable.")
    ] = False,
    options: Any = None,
) -> None:
    """Estimate the loads, with standard errors and 95% intervals."""
    from pairtomo.cli import printing
    from pairtomo.support.progress import step

    loaded = given.network_to_estimate(network)
    settings = given.settings(changes, grid_step=grid_step, model=model)
    with redirect_stdout(sys.stderr):  # a user's method may print
        method_from({**settings, "method": method}, "estimate", "estimate")
        given.check_plot(plot)
        with step("reading"):
            pairs = pairtomo.read_observations(data, loaded, options)
        found = pairtomo.estimate(loaded, pairs, method, **settings)
    text = json.dumps(found.to_dict()) if as_json else printing.estimate_as_text(found, verbose)
    print(text, flush=True)
    if not as_json:
        stated = found.reason or ""
        given.warn((*found.warnings, *(one for one in found.assumptions if one not in stated)))
    if plot:
        with step("drawing"):
            from pairtomo.plots import fit_figure, save

            save(fit_figure(found, pairs), plot)
    if strict and unreliable(found.warnings):
        raise typer.Exit(_UNRELIABLE_STATUS)


@app.command()
@given.with_read_options
def track(
    network: given.Network,
    data: given.Data,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write: .nc or .csv. Default: print CSV rows.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        given.method_option(
            "track", "Default: learned with --model or several probe sizes, and else filter."
        ),
    ] = None,
    block_size: Annotated[
        int | None,
        typer.Option(help="Pairs in a block, each of which gets an estimate. Default: 500."),
    ] = None,
    band: Annotated[
        bool, typer.Option("--band", help="Add each load's 95% interval to a CSV.")
    ] = False,
    model: given.Model = None,
    plot: given.Plot = None,
    changes: given.Changes = None,
    options: Any = None,
) -> None:
    """Follow the loads over time, block by block.

    With the methods filter, idle and learned, a log piped from `receive -o -` is followed as it
    arrives.
    """
    from pairtomo.estimation.tracks import track_warnings, write_track

    loaded = given.network_to_estimate(network)
    settings = given.settings(changes, block_size=block_size, model=model)
    method = method or default_tracker(loaded, settings)
    chosen = method_from({**settings, "method": method}, "track", "track")
    if band and not chosen.gives_band:
        raise InputError(f"--band: the method {method} gives no band; drop --band or --method")
    given.check_plot(plot)
    if output is None or str(output) == "-":
        from pairtomo.cli.track_rows import print_track
        from pairtomo.estimation.following import follow

        found = print_track(follow(loaded, data, chosen, options), band, keep=plot is not None)
    else:
        given.check_output(output, [network, *data])
        found = pairtomo.track(loaded, data, method, options=options, **settings)
        write_track(found, output, band)
        given.warn(track_warnings(found))
        print(f"wrote {found.sizes['block']:,} blocks to {output}", file=sys.stderr)
    if plot:
        from pairtomo.plots import save, track_figure

        save(track_figure(found), plot)


app.command()(inspecting.inspect)
app.command()(training.train)
app.command()(live.send)
app.command()(live.receive)


@app.command()
def design(
    network: given.Network,
    as_json: given.Json = False,
    pairs: Annotated[
        str, typer.Option(metavar="N", help="The number of pairs that will be sent.")
    ] = "1e6",
    precision: Annotated[
        float, typer.Option(help="The standard error of a load for which to give the pairs needed.")
    ] = 0.01,
    load_range: Annotated[
        tuple[float, float] | None,
        typer.Option(
            "--range",
            metavar="LOW HIGH",
            help="Design for all loads in this range. Default: for the network file's loads.",
        ),
    ] = None,
    no_delays: given.NoDelays = False,
) -> None:
    """Choose the probes' separations and guard time that give the smallest error."""
    from pairtomo.cli import printing

    loaded = given.network_to_estimate(network)
    loaded = loaded.with_probes(delays=False) if no_delays else loaded
    found = pairtomo.design(loaded, given.whole(pairs, "--pairs", 1), precision, load_range)
    print(json.dumps(found.to_dict()) if as_json else printing.design_as_text(found))


@app.command()
def init(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to write into. It is made if need be.")
    ],
    paper: Annotated[
        bool,
        typer.Option("--paper", help="Write the paper's full config in place of a small campaign."),
    ] = False,
) -> None:
    """Write an editable campaign, DIR/config.yaml, with example methods and a Snakefile."""
    import shlex

    had_snakefile = (folder / "Snakefile").exists()
    config = pairtomo.init_campaign(folder, paper)
    command = shlex.join(["pairtomo", "run", str(config), "--out", str(folder), "--cores", "2"])
    print(f"wrote {config}; run it with\n  {command}")
    if not had_snakefile:
        print(f"{folder / 'Snakefile'} shows how to add rules of your own")


@app.command()
def run(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="The config, in YAML, as `init` writes it.")
    ],
    snakemake_args: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[-- SNAKEMAKE ARGS]", help="Targets and options to pass on to Snakemake."
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The working folder. Results go to DIR/results/.")
    ] = Path(),
    cores: Annotated[int, typer.Option(min=1, help="The cores to use on this machine.")] = 1,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the jobs to Slurm.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", "-n", help="Say what would run, and change nothing.")
    ] = False,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Override a key of the config, such as campaigns.example.replicates=10. "
            "The value is YAML. May be repeated.",
        ),
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Show Snakemake's own log.")
    ] = False,
) -> None:
    """Run the workflow on a config, and write the report."""
    options = snakemake_args or (), slurm, dry_run, verbose, given.config_overrides(changes)
    raise typer.Exit(pairtomo.run_campaign(config, out, cores, *options))


def main() -> None:
    """Run the `pairtomo` command on the arguments in `sys.argv`.

    Raises:
        SystemExit: always. The status is 0 on success, 2 for bad input, and 3 for an unreliable
            result under `estimate --strict`. `run` and `receive` give 1 for incomplete work.

    Example:
        >>> sys.argv[1:] = ["distribution", "net.yaml"]  # doctest: +SKIP
        >>> main()  # doctest: +SKIP
    """
    # At the default of 700, collecting among the objects that imports create takes 0.3 s.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # and so does collecting them at the exit
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the locale's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="pairtomo")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
