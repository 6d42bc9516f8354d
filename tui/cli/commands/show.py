"""`tunnel-tui show`."""

from argparse import Namespace

from sim.ensembles.runs import job_of
from sim.records.log_reader import read_ensembles
from sim.records.run_log import parameter_fields
from tui.cli.report import print_json, print_summary, summary_fields, warn


def execute(arguments: Namespace) -> None:
    ensembles = read_ensembles(arguments.file, warn)
    if arguments.json:
        results = [
            summary_fields(job_of(runs), runs.summary) | parameter_fields(runs.params) for runs in ensembles
        ]
        print_json(results[0] if len(results) == 1 else results)
        return
    for index, runs in enumerate(ensembles):
        if index:
            print()
        print_summary(job_of(runs), runs.summary)
