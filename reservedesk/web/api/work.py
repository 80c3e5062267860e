"""How far each user's long requests have got, for whoever is waiting on one."""

from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from reservedesk.model.results import Json
from reservedesk.web.api.access import Anyone
from reservedesk.web.api.routing import Paged, new_router

router = new_router("status")


@dataclass(eq=False)
class Job:
    user: str
    doing: str = "reading the records"

    def __call__(self, text: str) -> None:
        self.doing = text

    def settling(self, names: list[str]) -> Iterator[str]:
        for number, name in enumerate(names, 1):
            self.doing = f"settling {number:,} of {len(names):,}"
            yield name
        self.doing = "putting it together"


async def _job(request: Request, user: Anyone) -> AsyncIterator[Job]:
    jobs: list[Job] = request.app.state.jobs
    jobs.append(job := Job(user.name))
    try:
        yield job
    finally:
        jobs.remove(job)


Working = Annotated[Job, Depends(_job)]


@router.get("/work")
async def list_work(request: Request, user: Anyone, page: Paged) -> list[Json]:
    """How far your own statements, previews and what-ifs have got, while they run."""
    return page.of([{"doing": job.doing} for job in request.app.state.jobs if job.user == user.name])
