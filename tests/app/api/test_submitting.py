import pytest

from tests.support.api import ASYNC, job_when, post_fit


@pytest.mark.parametrize(
    ("lines", "status"),
    [
        (["wait=5", "respond-async"], 202),
        (["Respond-Async; why=long", "wait=5"], 202),
        (['note="a, respond-async, b"'], 201),
        (["respond-asynchronously"], 201),
    ],
)
def test_prefer_lines_are_one_list(client, lines, status):
    assert post_fit(client, headers=[("Prefer", line) for line in lines]).status_code == status


def test_the_result_of_a_fit_is_its_model(client):
    job = job_when(client, post_fit(client, headers=ASYNC).json()["id"], "succeeded")
    assert (job["kind"], job["result"]) == ("fit", job["model"])
