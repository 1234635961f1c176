"""What a train carries: each direction's profile, from which it plans and replans by itself."""

from collections.abc import Collection

from msgspec import Struct
from msgspec.structs import replace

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


MAIN = "main"
"""The route of a line whose survey names none."""

Profiles = dict[Direction, LineProfile]


class HandoffMap(Struct, frozen=True, omit_defaults=True):
    options: MapOptions
    profiles: Profiles
    """Of the first route."""
    variant: int = 0
    networks: dict[str, str] = {}
    """By AP, its SSID, on a line that has several."""
    route: str = MAIN
    other_routes: dict[str, Profiles] = {}

    @property
    def names_routes(self) -> bool:
        return self.route != MAIN or bool(self.other_routes)

    @property
    def ring_m(self) -> float | None:
        return next((profile.ring_m for profile in self.profiles.values()), None)

    def by_route(self) -> dict[str, "HandoffMap"]:
        """A map of each alone."""
        return {
            route: replace(self, profiles=profiles, route=route, other_routes={})
            for route, profiles in ({self.route: self.profiles} | self.other_routes).items()
        }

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
