"""`lxradar check`."""

from crossing.geometry import area_m2
from crossing.site import load_site
from lxradar.arguments import SitePath


def check(site_path: SitePath) -> None:
    """Validate a site file."""
    site = load_site(site_path)
    zone, waveform = site.zone, site.waveform
    print(f"{site.name}: the site file is valid")
    print(
        f"  zone: {area_m2(zone.corners_m):.1f} m² in {len(zone.cells)} cells; "
        f"smallest obstacle {zone.min_obstacle_rcs_m2:g} m²"
    )
    print(
        f"  waveform: {waveform.range_bin_m:.2f} m range bins, {waveform.speed_bin_m_s:.2f} m/s speed bins, "
        f"{1 / waveform.frame_interval_s:g} frames a second"
    )
    for radar in site.radars:
        watched = sum(site.watches(radar, cell) for cell in zone.cells) / len(zone.cells)
        range_m, azimuth_deg = radar.polar(radar.reference.position_m)
        print(
            f'  radar "{radar.id}": watches {watched:.0%} of the zone; '
            f"reflector at {range_m:.1f} m, {azimuth_deg:+.0f}°"
        )
