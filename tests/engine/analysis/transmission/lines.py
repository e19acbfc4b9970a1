import numpy as np

from engine.analysis.transmission import TransmissionRequest, trace_transmission
from tests.reference import REFERENCE

PISTON = REFERENCE["transmission"]["piston_like"]
PARTS = np.array(PISTON["parts"])


def trace(parts=PARTS, **fields):
    rows = parts.tolist() if isinstance(parts, np.ndarray) else parts
    return trace_transmission(TransmissionRequest(parts=rows, **{"measurement_sd": 0.5, **fields}))


def column(reply, *fields):
    return np.array([[getattr(stage, name) for name in fields] for stage in reply.stages]).squeeze()


def simulated(n, slopes, added_sds, gauge_sd, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.normal(size=(n, len(added_sds))) * added_sds
    for stage, slope in enumerate(slopes, start=1):
        true[:, stage] += slope * true[:, stage - 1]
    return true + rng.normal(size=true.shape) * gauge_sd
