"""Formats for programs."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from vrbench.judge.cells import Table
from vrbench.records import Plan
from vrbench.report import wording

FORMAT = 1


def strict(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so an exact estimator's efficiency is null there."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in fields.items()
    }


def render_json(plan: Plan, tables: Sequence[Table]) -> str:
    document = {
        "format": FORMAT,
        "cells": [strict(cell.as_dict()) for table in tables for cell in table.cells],
        "models": [
            {
                "model": table.plan.name,
                "truth": table.facts.truth,
                "truth_stderr": None if table.facts.truth is None else table.facts.truth_stderr,
                "advice": wording.advice(table, plan.settings),
                "asymptotic_best": table.asymptotic_best,
                "budget_best": table.budget_best,
                "skipped": table.skipped,
            }
            for table in tables
        ],
        "complete": len(tables) == len(plan.models) and all(table.complete for table in tables),
        **asdict(plan.settings),
        "created": plan.created,
        "versions": plan.versions,
        "machine": plan.machine,
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
