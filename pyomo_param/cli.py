"""The command ``pyomo-param``: from model files or a Python file to a curve and its outputs."""

import os
import sys
import traceback
from argparse import Namespace
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path

from pyomo_param.command import arguments, inputs, outputs
from pyomo_param.command.arguments import OUTPUTS, RUN_OPTIONS, STANDARD_OUTPUT
from pyomo_param.curve.progress import progress_bar
from pyomo_param.curve.result import Curve
from pyomo_param.curve.storage import load
from pyomo_param.curve.value_curve import value_curve
from pyomo_param.lp.console import printable
from pyomo_param.lp.errors import ParamError

CONVERGED, FAILED, PARTIAL, INTERRUPTED = 0, 1, 3, 130  # argparse exits with 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = arguments.parse(sys.argv[1:] if argv is None else argv)
    try:
        outputs.check_paths(args)
        return _deliver(args, _curve(args))
    except ParamError as error:
        _complain(args, error)
    except KeyboardInterrupt:
        print("pyomo-param: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as with `| head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return FAILED


def _curve(args: Namespace) -> Curve:
    if args.source == "saved":
        curve = load(args.inputs[0])
        outputs.check_table(args, curve.problem)
        return curve
    progress = False if args.quiet and args.progress is None else args.progress
    with progress_bar("Reading", progress, measured=False):
        problem = inputs.read_problem(args)
    outputs.check_table(args, problem)
    options = {name: value for name in RUN_OPTIONS if (value := getattr(args, name)) is not None}
    return value_curve(problem, progress=progress, **options)


def _deliver(args: Namespace, curve: Curve) -> int:
    """One output that fails does not cost the others. Files come before anything is printed."""
    status, writer = CONVERGED if curve.converged else PARTIAL, outputs.Outputs(args, curve)
    wanted = {option: name for option in OUTPUTS if (name := getattr(args, option)) is not None}
    written = []
    for option in sorted(wanted, key=lambda option: wanted[option] == STANDARD_OUTPUT):
        try:
            writer.write(option)
            written.append(wanted[option])
        except ParamError as error:
            _complain(args, error)
            status = FAILED
    if not args.quiet:
        lines = [
            arguments.with_flags(str(curve)),
            *(f"Wrote {name}" for name in written if name != STANDARD_OUTPUT),
        ]
        print(
            printable("\n".join(lines)),
            file=sys.stderr if STANDARD_OUTPUT in written else sys.stdout,
            flush=True,
        )
    return status


def _complain(args: Namespace, error: ParamError) -> None:
    """Where the cause lies in the user's script, the way from there to it comes first."""
    if args.script and error.__cause__:
        script = Path(args.script.path).expanduser().absolute()
        frames = traceback.extract_tb(error.__cause__.__traceback__)
        theirs = list(dropwhile(lambda frame: Path(frame.filename) != script, frames))
        print("".join(traceback.format_list(theirs)), end="", file=sys.stderr)
    print(f"pyomo-param: error: {arguments.with_flags(str(error))}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
