"""How far each user's long requests have got, for whoever is waiting on one."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from reservedesk.model.results import Result
from reservedesk.web.api.access import Anyone
from reservedesk.web.api.routing import Paged, new_router
from tariff.progress import Say

router = new_router("status")


class WorkInHand(Result):
    """What one long request is doing now."""

    doing: str


@dataclass(eq=False)
class Job:
    """One long request, and what it last said that it was doing."""

    user: str
    doing: str = "reading the records"

    def say(self, text: str) -> None:
        self.doing = text


async def _progress(request: Request, user: Anyone) -> AsyncIterator[Say]:
    jobs: list[Job] = request.app.state.jobs
    jobs.append(job := Job(user.name))
    try:
        yield job.say
    finally:
        jobs.remove(job)


Progress = Annotated[Say, Depends(_progress)]
"""Whatever a route says to this is shown at `/work` while the route runs."""


@router.get("/work")
async def list_work(request: Request, user: Anyone, page: Paged) -> list[WorkInHand]:
    """How far your own statements, previews and what-ifs have got, while they run."""
    return page.of(WorkInHand(doing=job.doing) for job in request.app.state.jobs if job.user == user.name)
