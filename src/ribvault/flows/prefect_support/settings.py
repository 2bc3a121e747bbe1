"""Our defaults for Prefect. Each yields to the user's own environment, and must be set before Prefect is imported."""

import os


def _prefer(**variables: str) -> None:
    for name, value in variables.items():
        os.environ.setdefault(name, value)


def set_prefect_defaults() -> None:
    _prefer(
        DO_NOT_TRACK="1",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        # Its first start builds a database, which takes longer than the default limit on a busy machine.
        PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS="300",
        PREFECT_SERVER_EPHEMERAL_ENABLED="true",
    )


def prefer_quiet() -> None:
    """Quietens Prefect for the command line, which reports progress and errors itself."""
    _prefer(
        PREFECT_LOGGING_LEVEL="CRITICAL",
        PREFECT_LOGGING_INTERNAL_LEVEL="CRITICAL",
        PREFECT_SERVER_LOGGING_LEVEL="CRITICAL",
    )
