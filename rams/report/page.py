"""Filling the report's templates. Jinja escapes everything, so a user's text stays text."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from crossing import geometry
from crossing.files import read_bytes
from rams import sil
from rams.report import charts
from rams.site.assumptions import Computed, Origin
from rams.site.evidence import BenchEvidence, CampaignEvidence, Finding
from rams.site.results import MAX_RESULTS_BYTES, BenchCase, CampaignRow
from rams.site.study import TARGETS, Study

NEGLIGIBLE = 1e-15
"""Below this, what the models leave out is certainly larger than what they give."""


@dataclass(frozen=True, slots=True)
class Source:
    """A file that went into the report."""

    role: str
    name: str
    sha256: str

    @classmethod
    def of(cls, role: str, path: Path) -> "Source":
        return cls(role, path.name, hashlib.sha256(read_bytes(path, MAX_RESULTS_BYTES)).hexdigest())


def render(
    study: Study,
    sources: Sequence[Source],
    version: str,
    campaign: Sequence[CampaignRow] = (),
    bench: Sequence[BenchCase] = (),
) -> str:
    environment = Environment(
        loader=PackageLoader("rams.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": figure, "percent": percent}
    sensing, own = study.sensing, study.own
    inputs = list(study.assumptions.inputs())
    mapped = [layout for layout in study.layouts if len(layout.radars) <= 3 or layout is own]
    return environment.get_template("report.html").render(
        study=study,
        site=study.site,
        own=own,
        sensing=sensing,
        given=study.assumptions,
        area_m2=geometry.area_m2(study.site.zone.corners_m),
        margins=[_margin(study, [index]) for index in own.radars],
        margin=_margin(study, own.radars),
        alarms=study.false_alarms(),
        inputs=inputs,
        origins=Counter(given.origin for _, _, given in inputs),
        campaign=CampaignEvidence(study, campaign) if campaign else None,
        bench=BenchEvidence(study, bench) if bench else None,
        trade_off=charts.trade_off(study),
        margin_maps=charts.margin_maps(study),
        masking_maps=charts.masking_maps(study, mapped),
        detection_curves=charts.detection_curves(study),
        sources=sources,
        version=version,
        sil=sil,
        targets=TARGETS,
        Computed=Computed,
        Finding=Finding,
        Origin=Origin,
    )


def figure(value: float, digits: int = 2, floor: float = NEGLIGIBLE) -> Markup:
    """A number as a safety report prints it: `0.025`, `1,200` or `2.3 × 10⁻⁷`."""
    if math.isnan(value):
        return Markup("not defined")
    if math.isinf(value):
        return Markup("∞" if value > 0 else "−∞")
    if 0 <= value < floor:
        return Markup("&lt;&nbsp;10<sup>−{}</sup>").format(round(-math.log10(floor)))
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-2 <= abs(rounded) < 1e6:
        return Markup("{}").format(f"{rounded:,g}".replace("-", "−"))
    mantissa, exponent = f"{value:.{digits - 1}e}".replace("-", "−").split("e")
    mantissa = mantissa.rstrip("0").rstrip(".") if digits > 3 else mantissa
    power = exponent.replace("−0", "−").removeprefix("+").lstrip("0")
    return Markup('<span class="whole">{}&thinsp;×&thinsp;10<sup>{}</sup></span>').format(mantissa, power)


def percent(share: float) -> str:
    if 0 < share < 0.001:
        return "< 0.1 %"
    if 0.99 < share < 1:
        return "> 99 %"
    return f"{100 * share:.1f} %" if 0 < share < 0.1 else f"{100 * share:.0f} %"


@dataclass(frozen=True, slots=True)
class _Margin:
    watched: float
    short: float
    """The share of the zone that is watched with no margin."""
    least_db: float
    median_db: float


def _margin(study: Study, radars: Sequence[int]) -> _Margin:
    margin_db = study.sensing.margin_db(radars)
    watched = np.isfinite(margin_db)
    least_db, median_db = np.quantile(margin_db[watched], [0, 0.5]) if watched.any() else (math.nan, math.nan)
    short = watched & (margin_db < 0)
    return _Margin(
        study.sensing.mean(watched.astype(float)),
        study.sensing.mean(short.astype(float)),
        least_db,
        median_db,
    )
