"""What a train carries: each direction's profile, from which it plans and replans by itself."""

from collections.abc import Collection

from msgspec import Struct

from policies.maps import chain
from policies.maps.profile import Direction, LineProfile
from userfiles.schema import Dbm, NotNegative, Positive, Section


class MapOptions(Section, frozen=True):
    """The defaults are the paper's."""

    segment_m: Positive = 10.0
    coverage_dbm: Dbm = -70.0
    overlap_m: NotNegative = 100.0
    from_m: float | None = None
    to_m: float | None = None
    exclude: tuple[str, ...] = ()
    two_aps: bool = False


class HandoffMap(Struct, frozen=True):
    options: MapOptions
    profiles: dict[Direction, LineProfile]
    variant: int = 0
    networks: dict[str, str] = {}
    """By AP, its SSID, on a line that has several."""

    def plans_by_network(self, direction: Direction) -> dict[str, chain.Plan]:
        """What is left to a train when only that network works."""
        aps = self.profiles[direction].aps
        return {
            ssid: self.plan(direction, [ap for ap in aps if self.networks.get(ap) != ssid])
            for ssid in sorted(set(self.networks.values()))
        }

    def plan(
        self, direction: Direction, failed: Collection[str] = (), from_m: float | None = None
    ) -> chain.Plan:
        return chain.plan(
            self.profiles[direction],
            self.options.overlap_m,
            exclude={*self.options.exclude, *failed},
            from_m=from_m,
            two_aps=self.options.two_aps,
            variant=self.variant,
        )
