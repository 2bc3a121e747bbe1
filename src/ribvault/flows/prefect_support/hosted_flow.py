"""Flows that bring our local server with them when they are called from Python."""

from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.context import FlowRunContext, TaskRunContext

from ribvault.flows.prefect_support.connection import own_server, server_for_this_process

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _HostedFlow(Flow):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # A subflow must report to its parent's server, whichever that is.
        if own_server() or FlowRunContext.get() or TaskRunContext.get():
            return super().__call__(*arguments, **keywords)
        with server_for_this_process():
            return super().__call__(*arguments, **keywords)

    def with_options(self, **options: Any) -> Flow:
        return hosted(super().with_options(**options))


def hosted(flow: Flow[Arguments, Result]) -> Flow[Arguments, Result]:
    """Gives a flow our server. Prefect's temporary one is open to all, and would migrate the user's database."""
    flow.__class__ = _HostedFlow
    return flow
