"""`lxradar check`."""

from crossing.errors import InputError
from crossing.geometry import area_m2
from crossing.site import load_site
from lxradar.cli.arguments import SitePath
from lxradar.cli.run import tolerate_any_text


def check(site_path: SitePath) -> None:
    """Validate a site file, say what the site will not do, and refuse one that could never clear."""
    from planning.assessment import Assessment

    tolerate_any_text()
    site = load_site(site_path)
    assessment = Assessment(site)
    try:
        assessment.require_proof()
    except InputError as error:
        raise InputError(f"{site_path}: {error}") from None
    zone, waveform = site.zone, site.waveform
    print(f"{site.name}: the site file is valid")
    print(
        f"  zone: {area_m2(zone.corners_m):.1f} m² in {len(zone.cells)} cells; "
        f"smallest obstacle {zone.min_obstacle_rcs_m2:g} m², "
        f"with {assessment.margin_db.max(axis=0).min():.0f} dB of margin or more"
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
    for warning in assessment.warnings():
        print(f"  warning: {warning}")
    if site.max_age_s > 0.5:
        print(
            f"  advice: a radar that falls silent holds the permit for {site.max_age_s:g} s, so the contact may "
            "take more than 0.75 s to open; use frames of 0.125 s or less, and leave voting.max_age_s unset"
        )
    for note in assessment.advice():
        print(f"  advice: {note}")
