"""`uptake jobs`."""

from itertools import islice

import click

from uptake.v1.job_pb2 import Job, JobState, Progress
from uptake_service.cli.asking import SOME_FAILED
from uptake_service.cli.connect import Connection, connect, connection_options
from uptake_service.cli.output import print_json, print_table, printable


@click.command()
@click.argument("action", type=click.Choice(["list", "follow", "cancel"]), default="list")
@click.argument("job", required=False)
@click.option("--launch", default="", help="List only the jobs of this launch.")
@click.option("--unfinished", is_flag=True, help="List only queued and running jobs.")
@click.option("--limit", type=click.IntRange(1, 2**31), default=50, show_default=True, help="List at most this many.")
@click.option("--json", "as_json", is_flag=True, help="Print each job as a line of JSON.")
@connection_options
def jobs(
    action: str, job: str | None, launch: str, unfinished: bool, limit: int, as_json: bool, connection: Connection
) -> None:
    """List a server's jobs, newest first; follow one, printing each result as a line of JSON; or cancel one."""
    if (job is None) != (action == "list"):
        raise click.UsageError("follow and cancel take the name of a job, and list takes none")
    with connect(connection, private=False) as client:
        if job is None:
            found = list(islice(client.list_jobs(launch=launch, unfinished=unfinished), limit))
        elif action == "cancel":
            found = [client.cancel_job(job)]
        else:
            failed = False
            for answer in client.follow(job, progress=lambda update: click.echo(_stage(update), err=True)):
                print_json(answer.message)
                failed |= answer.error is not None
            raise click.exceptions.Exit(SOME_FAILED if failed else 0)
    if as_json:
        for one in found:
            print_json(one)
    elif found:
        print_table("", ["job", "kind", "state", "launch", "created (UTC)", "detail"], map(_row, found), text_columns=6)
    else:
        click.echo("There are no jobs.", err=True)


def _row(job: Job) -> list[str]:
    state = JobState.Name(job.state).removeprefix("JOB_STATE_").lower()
    launch = f"{job.launch} revision {job.revision}" if job.launch else "inline"
    created = f"{job.create_time.ToDatetime():%Y-%m-%d %H:%M:%S}"
    return [job.name, job.kind, state, launch, created, job.error.message or _stage(job.progress)]


def _stage(progress: Progress) -> str:
    return printable(progress.stage) + (f" {progress.done:,} of {progress.total:,}" if progress.total else "")
