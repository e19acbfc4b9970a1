"""Analyses of an uploaded file: the body is the file, and the options are query parameters."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from app.api import wire
from app.api.reporting import MAY_BE_A_PAGE, given, respond, written
from app.api.routing import MAX_UPLOAD, TAKES_FILE, Call, Viewer
from app.service.backend import Backend
from app.service.file_analyses import backtest, capability, transmission, wear
from app.service.file_analyses.machine_backtest import MachineBacktestFileReply
from app.service.file_analyses.source import AnalysisOptions, File
from app.service.loop.control import machine_name
from app.service.operations.access import Caller
from app.service.reading import machines
from app.service.renaming import renaming
from engine.control.machine import MachineSettings
from engine.schema import ID_PATTERN, InputError

router = APIRouter(prefix="/v1/analysis", tags=["Analyses of a file"], responses=MAY_BE_A_PAGE)


@router.post(
    "/backtest/file",
    response_model=backtest.BacktestFileReply | MachineBacktestFileReply,
    openapi_extra=TAKES_FILE,
)
async def backtest_file(
    options: Annotated[backtest.BacktestOptions, Query()], call: Viewer
) -> Response:
    """What each controller would have saved on the file's history; or, with `machine` or with
    several characteristics, what a machine would have."""
    file = File(options.file_name, await call.body(MAX_UPLOAD))
    text = await call.context.analyses(_backtest, file, options, call.caller)
    return respond(text, as_page=options.report)


@router.post(
    "/capability/file",
    response_model=capability.CapabilityFileReply | capability.SurveyFileReply,
    openapi_extra=TAKES_FILE,
)
async def capability_file(
    options: Annotated[capability.CapabilityOptions, Query()], call: Viewer
) -> Response:
    """The capability of one characteristic; or, with `all` or with no limits given, of each."""
    return await _analysed(call, capability.assess_file, options)


@router.post(
    "/comparison/file", response_model=capability.ComparisonFileReply, openapi_extra=TAKES_FILE
)
async def comparison_file(
    options: Annotated[capability.ComparisonOptions, Query()], call: Viewer
) -> Response:
    """Rank the file's groups by a capability index."""
    return await _analysed(call, _compare_file, options)


@router.post(
    "/transmission/file",
    response_model=transmission.TransmissionFileReply,
    openapi_extra=TAKES_FILE,
)
async def transmission_file(
    options: Annotated[transmission.TransmissionOptions, Query()], call: Viewer
) -> Response:
    """Which of the file's stages adds the variation."""
    return await _analysed(call, transmission.trace_file, options)


@router.post("/drift-fit/file", response_model=wear.DriftFitFileReply, openapi_extra=TAKES_FILE)
async def drift_fit_file(
    options: Annotated[wear.DriftFitOptions, Query()], call: Viewer
) -> Response:
    """Settings for a `drift` controller, from the file's runs."""
    return await _analysed(call, wear.fit_file, options)


def _backtest(
    backend: Backend, file: File, options: backtest.BacktestOptions, caller: Caller
) -> str:
    machine = _machine(backend, options.machine.strip(), caller) if options.machine else None
    return _answer(backend, partial(backtest.backtest_file, machine=machine), file, options)


def _machine(backend: Backend, text: str, caller: Caller) -> MachineSettings:
    """Get a machine's settings from JSON text, or from a stored machine's id."""
    with renaming({"body": "machine"}):
        if text.startswith("{"):
            return wire.parse(text.encode(errors="replace"), MachineSettings)
    if not re.fullmatch(ID_PATTERN, text):
        raise InputError("machine", "give a stored machine's id, or a machine's settings as JSON")
    caller.check("viewer", machine_name(text))
    return machines.stored_settings(backend, machine_name(text))


def _compare_file(file: File, options: capability.ComparisonOptions) -> BaseModel:
    return capability.compare_files([file], options)


async def _analysed(
    call: Call, analysis: Callable[..., BaseModel], options: AnalysisOptions
) -> Response:
    file = File(options.file_name, await call.body(MAX_UPLOAD))
    text = await call.context.analyses(_answer, analysis, file, options)
    return respond(text, as_page=options.report)


def _answer(
    _: Backend, analysis: Callable[..., BaseModel], file: File, options: AnalysisOptions
) -> str:
    return written(analysis(file, options), given(options), as_page=options.report)
