"""Two deployed sites, s0 and s1, each a real process on loopback."""

import signal
import subprocess

from msgspec import structs

from netweft.live.config.addresses import parse_endpoint
from netweft.live.config.site import Timing, config_text, load_config
from netweft.live.lab.processes import free_ports
from support.live import NETWEFT, Traffic, is_up, status_at
from support.namespaces import wait_for


class Sites:
    """Each hop and end is moved to a free port, and to the same one in every deployment."""

    def __init__(self, resources, paths, env):
        self._resources, self._env, self.paths = resources, env, paths
        self.ports = free_ports(resources)
        self.nodes = [None, None]
        self._moved = {}
        self.read_deployment()

    @property
    def pairs(self):
        ends = zip(*(config.ends for config in self.configs), strict=True)
        return [(first.listen, second.listen) for first, second in ends]

    @property
    def pair(self):
        return self.pairs[0]

    def read_deployment(self):
        self.configs = [load_config(path) for path in self.paths]
        for side, config in enumerate(self.configs):
            move = self._move
            self.edit(
                side,
                timing=Timing(slack_ms=1000),
                metrics=move(config.metrics, side),
                ends=tuple(
                    structs.replace(end, listen=move(end.listen, side, end.connection))
                    for end in config.ends
                ),
                hops=tuple(
                    structs.replace(
                        hop,
                        local=move(hop.local, hop.route, config.site),
                        remote=move(hop.remote, hop.route, hop.neighbour),
                    )
                    for hop in config.hops
                ),
            )

    def edit(self, side, **changes):
        self.configs[side] = structs.replace(self.configs[side], **changes)
        self.paths[side].write_text(config_text(self.configs[side]))

    def edit_end(self, side, **changes):
        first, *others = self.configs[side].ends
        self.edit(side, ends=(structs.replace(first, **changes), *others))

    def edit_hop(self, side, number, **changes):
        hops = list(self.configs[side].hops)
        hops[number] = structs.replace(hops[number], **changes)
        self.edit(side, hops=tuple(hops))

    def spare_address(self):
        return f"127.0.0.1:{next(self.ports)}"

    def use_format_1(self):
        for side, config in enumerate(self.configs):
            hops = tuple(structs.replace(hop, behind=()) for hop in config.hops)
            self.edit(side, format=1, hops=hops)

    def launch(self, side, prefix=(), **env):
        log = self._resources.enter_context(self.paths[side].with_suffix(".log").open("ab"))
        words = [*prefix, *NETWEFT, "node", self.paths[side]]
        node = subprocess.Popen(words, stderr=log, env=self._env | env)
        self.nodes[side] = self._resources.enter_context(node)
        self._resources.callback(node.kill)
        return node

    def start(self, side, prefix=(), **env):
        node = self.launch(side, prefix, **env)
        wait_for(lambda: self.status(side))
        return node

    def start_both(self):
        nodes = self.start(0), self.start(1)
        self.wait_until_up()
        return nodes

    def reload(self, side):
        """Return the line of the log that says how it went."""

        def verdicts():
            return [line for line in self.log(side).splitlines() if " reload" in line]

        before = len(verdicts())
        self.nodes[side].send_signal(signal.SIGHUP)
        return wait_for(lambda: verdicts()[before:])[0]

    def wait_until_up(self):
        wait_for(lambda: all(is_up(config.metrics) for config in self.configs))

    def status(self, side):
        return status_at(self.configs[side].metrics)

    def end(self, side):
        return self.status(side).connections[0]

    def log(self, side):
        return self.paths[side].with_suffix(".log").read_text()

    def _move(self, address, *user):
        if user not in self._moved:
            self._moved[user] = str(parse_endpoint(address)._replace(port=next(self.ports)))
        return self._moved[user]


def assert_carries(sites, **options):
    with Traffic([sites.pair], **options) as traffic:
        traffic.flow(20)
        traffic.finish()
        assert (missing := traffic.missing()) == [0, 0], f"{missing} datagrams did not come"
