"""IBM's own client classes on a stand-in for its HTTP interface, which keeps its jobs in files.

`python -m tests.devices.standin FOLDER MOMENT JOB ARGUMENT...` runs the command line against it,
and kills the process at that moment of that job: "before" or "after" it is accepted, or "waiting".
"""

import json
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import qiskit_ibm_runtime
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qsvt_cutoff.devices.noise import Calibration
from qsvt_cutoff.devices.noisy_simulator import Simulator
from qsvt_cutoff.devices.steps import steps_of, timed

NAME, TOKEN = "ibm_standin", "made-up-token"
DEVICE = FakeManilaV2()
_SIMULATOR = Simulator(Calibration(DEVICE.target))
_STATES = {
    "fail": {"status": "Failed", "reason": "the fridge warmed up"},
    "timeout": {"status": "Cancelled", "reason": "ran too long", "reason_code": 1305},
    "cancel": {"status": "Cancelled"},
}


class Server:
    """`fates` maps a job's number to what goes wrong with it, and `outages` names broken calls.

    The calibration reports gate errors `worse` times those of the device. `programs` keeps what
    this process was sent. A job is billed `prices`, in seconds for itself, for each pub and for
    each execution, and is cancelled at its time limit. The account has `allowance` seconds.
    """

    _instance = "stand-in"

    def __init__(self, folder):
        self.folder, self.fates, self.outages, self.kill_at = Path(folder), {}, set(), None
        self.worse, self.programs = 1, []
        self.prices, self.allowance = (2, 0, 350e-6), None
        self.longest_delay = 5e-4
        self.folder.mkdir(exist_ok=True)

    @property
    def jobs(self):
        return [json.loads(file.read_text()) for file in sorted(self.folder.glob("*.json"))]

    def program_run(self, *, program_id, backend_name, params, job_tags, **settings):
        earlier = self.jobs
        number, fate = len(earlier) + 1, self.fates.get(len(earlier) + 1)
        self._pass("before", number)
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
        program, _ = converter.decoder(converter.model.model_validate(params))
        circuits = [item.circuit for item in program.items]
        validate_isa_circuits(circuits, DEVICE.target)
        shots = {"short": program.shots // 3, "long": program.shots + 7}.get(fate, program.shots)
        rng = np.random.default_rng(sum(job["shots"] > 0 for job in earlier))
        executions, limit = (
            shots * sum(item.size() for item in program.items),
            settings["max_execution_time"],
        )
        billed = float(np.dot(self.prices, [1, len(circuits), executions]))
        fate = "timeout" if billed > limit else fate
        self.programs.append(program)
        items = [{"results": _results(item, shots, rng), "metadata": {}} for item in program.items]
        result = schema.QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=params["quantum_program"]["passthrough_data"],
            semantic_role=program._semantic_role,
        )
        lost = fate in (*_STATES, "empty")
        job = {
            "id": f"job{number:03d}",
            "backend": backend_name,
            "program": {"id": program_id},
            "tags": job_tags,
            "state": _STATES.get(fate, {"status": "Completed"}),
            "shots": 0 if lost else executions,
            "limit": limit,
            "billed": limit if fate == "timeout" else 0 if lost else billed,
            "result": "" if lost else result.model_dump_json(),
        }
        (self.folder / f"{job['id']}.json").write_text(json.dumps(job))
        self._pass("after", number)
        return job

    def job_get(self, job_id, **settings):
        self._pass("waiting", int(job_id[3:]))
        if not (file := self.folder / f"{job_id}.json").exists():
            raise RequestsApiError("no such job", 404)
        return json.loads(file.read_text())

    def jobs_get(self, *, job_tags, **filters):
        self._pass("search", 0)
        found = [job for job in self.jobs if set(job_tags) <= set(job["tags"])]
        return {"jobs": found, "count": len(found)}

    def job_results(self, job_id):
        self._pass("results", 0)
        return self.job_get(job_id)["result"]

    def backend_configuration(self, backend_name, **settings):
        own = {"backend_name": backend_name, "rep_delay_range": [0, 1e6 * self.longest_delay]}
        return self._data(DEVICE.conf_filename) | own

    def backend_properties(self, name, **settings):
        properties = self._data(DEVICE.props_filename)
        for entry in (entry for gate in properties["gates"] for entry in gate["parameters"]):
            entry["value"] *= self.worse if entry["name"] == "gate_error" else 1
        return properties

    def backend_status(self, name):
        versions = {"backend_name": name, "backend_version": "1"}
        return {**versions, "operational": True, "pending_jobs": 0, "status_msg": "active"}

    def job_metadata(self, job_id):
        self._pass("usage", 0)
        billed = self.job_get(job_id).get("billed", 0)
        return {"usage": {"status": "complete", "qpu_charge_time_seconds": billed}}

    def cloud_usage(self):
        if self.allowance is None:
            return {}
        used = sum(job["billed"] for job in self.jobs)
        return {"usage_limit_seconds": self.allowance, "usage_consumed_seconds": used}

    def _data(self, name):
        return json.loads(Path(DEVICE.dirname, name).read_text())

    def _pass(self, moment, number):
        if self.kill_at == (moment, number):
            os.kill(os.getpid(), signal.SIGKILL)
        if moment in self.outages:
            raise RequestsApiError(f"the connection for {TOKEN} was lost", 503)


def _results(item, shots, rng):
    """Run a circuit for each of its sets of angles. The client's own twirls are drawn here."""
    circuit, flips = item.circuit, {}
    if hasattr(item, "samplex"):
        angles, flips = _twirls(item, rng)
    else:
        angles = item.circuit_arguments
    place = {parameter: index for index, parameter in enumerate(circuit.parameters)}
    columns = angles.reshape(-1, len(place)).T if place else ()
    steps = [
        step._replace(params=tuple(columns[place[p]] if p in place else p for p in step.params))
        for step in steps_of(circuit)
    ]
    rows = _SIMULATOR.chances(timed(steps, DEVICE.target))
    outcomes = np.array([rng.choice(len(row), shots, p=row / row.sum()) for row in rows])
    bits = (outcomes[..., None] >> np.arange(circuit.num_clbits) & 1).astype(bool)
    arrays = {circuit.cregs[0].name: bits.reshape(*item.shape, shots, -1), **flips}
    return {name: CompressedTensorModel.from_numpy(array) for name, array in arrays.items()}


def _twirls(item, rng):
    item.samplex.finalize()
    given, draws = item.samplex_arguments, []
    for index in np.ndindex(item.shape):
        own = given[index[len(index) - len(given.shape) :]] if given.shape else given
        draws.append(item.samplex.sample(own, num_randomizations=1, rng=rng))
    arrays = {
        name: np.array([draw[name][0] for draw in draws]).reshape(*item.shape, *first.shape[1:])
        for name, first in draws[0].items()
    }
    return arrays.pop("parameter_values"), arrays


class Service(QiskitRuntimeService):
    """The library's service, without the login."""

    def __init__(self, folder):
        self.server = self._active_api_client = Server(folder)
        self._api_clients = {self.server._instance: self.server}
        self._account = SimpleNamespace(to_saved_format=lambda: {"token": TOKEN})
        self._channel = "ibm_quantum_platform"
        self._backend_configs, self._backends_info_per_instance = {}, {}
        self._backend_instance_groups = []

    def backend(self, name):
        if name != NAME:
            raise QiskitBackendNotFoundError(name)
        return self._create_backend_obj(name, self.server._instance, use_fractional_gates=False)


if __name__ == "__main__":
    from qsvt_cutoff.cli import main

    service = Service(sys.argv[1])
    service.server.kill_at = sys.argv[2], int(sys.argv[3])
    qiskit_ibm_runtime.QiskitRuntimeService = lambda: service
    sys.exit(main(sys.argv[4:]))
