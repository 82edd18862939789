"""The example scenes on the demo's site. One that watches for breathing clears later, and remembers obstacles."""

from msgspec.structs import replace

from crossing import geometry
from crossing.site import Site
from hil.emulated_crossing import postponed
from sim.scenes.scene import Closure, Scene, SceneObject

AFTER_WATCH_S = 3.0
"""How much longer than the watch the barriers stay down."""
_LEAVING_M_S = {"car": 5.0, "person": 2.5}
_CLEARANCE_M = 1.5


def staged(scene: Scene, site: Site) -> Scene:
    """Whatever comes late still comes after the clear, and whatever can leave does so once the barriers are up."""
    ids = [radar.id for radar in site.radars]
    faults = tuple(
        fault if fault.radar in (None, *ids) else replace(fault, radar=ids[-1]) for fault in scene.faults
    )
    if not (observe_s := site.voting.observe_s):
        return replace(scene, faults=faults)
    close_s = scene.closures[0].close_s
    open_s = close_s + observe_s + AFTER_WATCH_S
    objects = [postponed(item, observe_s) if item.appear_s else item for item in scene.objects]
    objects = [leaving(item, site, open_s) for item in objects]
    return replace(
        scene,
        duration_s=max([open_s, *(item.vanish_s or 0.0 for item in objects)]) + 0.5,
        closures=(Closure(close_s=close_s, open_s=open_s),),
        objects=tuple(objects),
        faults=faults,
    )


def leaving(item: SceneObject, site: Site, time_s: float) -> SceneObject:
    """From that time on, a car or a person in the zone takes the nearer way out along the road, which runs along y."""
    last_s, x_m, y_m = item.waypoints[-1]
    if item.kind not in _LEAVING_M_S or not geometry.contains(site.zone.corners_m, (x_m, y_m)):
        return item
    (_, bottom), (_, top) = geometry.bounds_m(site.zone.corners_m)
    beyond_m = _CLEARANCE_M + max(item.body.size_m or (0.0,)) / 2
    out_m = min(bottom - beyond_m, top + beyond_m, key=lambda end_m: abs(end_m - y_m))
    start_s = max(time_s, last_s + 0.01)
    gone_s = start_s + abs(out_m - y_m) / _LEAVING_M_S[item.kind]
    path = (*item.waypoints, (start_s, x_m, y_m), (gone_s, x_m, out_m))
    return replace(item, position_m=None, path=path, vanish_s=gone_s)
