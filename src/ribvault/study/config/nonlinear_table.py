"""Defines the [nonlinear] table: large deflection, yielding, imperfections and collapse."""

from typing import Literal

from pydantic import Field

from ribvault.study.config.values import NotNegative, Positive, Table


class Nonlinear(Table):
    up_to: Positive = Field(1.0, description="Follow each case to this load factor, or until it collapses.")
    large_deflection: bool = Field(
        True, strict=True, description="With `false`, the walls yield but nothing buckles, which gives limit loads."
    )
    imperfection: NotNegative | Literal["workmanship"] | None = Field(
        None,
        description='The largest deviation from the drawn shape, as a length, or "workmanship" for what standards '
        'allow. The worst of several shapes counts. By default "workmanship" under limits.collapse, and otherwise 0.',
    )
