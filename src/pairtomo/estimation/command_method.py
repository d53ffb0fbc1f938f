"""A program in any language as a method: it gets two files, and prints the loads as JSON."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import InstanceOf, PlainSerializer

from pairtomo.estimation.exchange import last_json, write_network
from pairtomo.estimation.method import Method, Result
from pairtomo.estimation.returned_values import as_estimate
from pairtomo.network import parameters
from pairtomo.network.parameters import without_truth
from pairtomo.support.errors import InputError
from pairtomo.support.programs import Program

if TYPE_CHECKING:
    from pairtomo.estimation.sample import Sample

_FILES = ("network", "data")


class CommandEstimator(Method):
    """`command` names the program. Any other key fills the placeholder of its name."""

    takes_all_sizes = True
    is_program = True

    program: Annotated[InstanceOf[Program], PlainSerializer(lambda program: program.words)]
    arguments: dict[str, Any] = {}
    timeout: float | None = None

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], folder: Path) -> Self:
        """Build the method from a config's keys. Its program runs in `folder`."""
        if "method" in keys:
            raise InputError("`command` takes the place of `method`; drop one of the two")
        arguments = {str(key): value for key, value in keys.items() if key != "command"}
        program = Program.find(keys["command"], folder, [*_FILES, *arguments])
        program.require_used(arguments, _FILES)
        return cls(method="command", program=program, arguments=arguments)

    def value_of(self, key: str) -> Any:
        return self.arguments.get(key)

    def size_key(self) -> Hashable:
        return type(self)

    def run(self, sample: "Sample") -> Result:
        """Write the network and the pairs to files, run the program, and read its JSON."""
        from pairtomo.measurements import write_observations

        with TemporaryDirectory(prefix="pairtomo-") as folder:
            # The times are in slots of the measured probe size, which the network file then gives.
            network = write_network(without_truth(sample.measured_network), Path(folder))
            data = Path(folder, "pairs.csv")
            write_observations(replace(sample.observations, probe_bytes=None), data)
            values = {**self.arguments, "network": network, "data": data}
            output = self.program.run(values, self.timeout)

        def error(problem: str) -> InputError:
            return InputError(f"{self.program} {problem}; {output.ending}")

        if (printed := last_json(output.stdout)) is None:
            raise error('printed no loads as JSON, such as {"q1": 0.5}')
        if isinstance(printed, dict):  # a number that names no unknown is an extra one
            names = {parameter.name for parameter in parameters(sample.network)}
            extras = {k: v for k, v in printed.items() if k.split("+")[0] not in names}
            if len(extras) < len(printed):
                printed = {k: v for k, v in printed.items() if k not in extras}, extras
        return as_estimate(printed, sample, self.method, "printed", error)
