"""The look of a layer as a QGIS style: rules, which are also the entries of its legend."""

import math
from dataclasses import dataclass, field
from itertools import groupby

import geopandas as gpd

from clogit_plugin.formats.names import quoted
from clogit_plugin.maps import look
from clogit_plugin.maps.templating import TEMPLATES

_LEGEND_ONLY = "FALSE"


@dataclass(frozen=True)
class _Line:
    """`expressions` override its properties feature by feature. Higher levels are drawn on top."""

    colour: str
    width: float
    level: int = 0
    cap: str = "flat"
    expressions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Rule:
    """Without lines, it is a line of text in the legend."""

    text: str
    condition: str = _LEGEND_ONLY
    lines: tuple[_Line, ...] = ()

    @property
    def label(self) -> str:
        # XML cannot hold control characters, and a printed legend would run [% this %] as an expression.
        return "".join(filter(str.isprintable, self.text)).replace("[%", "[ %")


def style_of(layer: gpd.GeoDataFrame) -> str:
    """The text of a QML file."""
    about, rules = layer.attrs, []
    if about["layer"] == "zones":
        largest = look.largest_benefit(layer)
        notes = [about["warning"], about["title"]]
        return TEMPLATES.get_template("zones.qml").render(
            notes=[_Rule(text).label for text in notes if text],
            shades=look.BENEFIT,
            circles=look.benefit_samples(layer),
            sample_colour=look.SAMPLE_COLOUR,
            size=f"{look.ZONE_WIDTH} * sqrt(abs(by_origin) / {largest:.6g})",
        )
    if about["warning"]:
        rules.append(_Rule(about["warning"], lines=(_Line(look.WARNING_COLOUR, 4.0),)))
    rules.append(_Rule(about["title"]))
    rules += _route_rules(layer) if about["layer"] == "routes" else _band_rules(layer)
    if about["credit"]:
        rules.append(_Rule(about["credit"]))
    return TEMPLATES.get_template("style.qml").render(rules=rules)


def _on_map_only(column: str, expressions: dict[str, str]) -> dict[str, str]:
    """In the legend there is no feature to fill `column`, and NULL makes QGIS draw the plain line."""
    return {key: f"if({quoted(column)} IS NULL, NULL, {text})" for key, text in expressions.items()}


def _route_rules(layer: gpd.GeoDataFrame) -> list[_Rule]:
    rules, side = [], look.right_side(layer)
    for pair, members in groupby(enumerate(look.strands_of(layer), 1), lambda member: member[1].pair):
        rules.append(_Rule(pair))
        for strand, alike in groupby(members, lambda member: member[1]):
            features = ", ".join(str(feature) for feature, _ in alike)
            line = _Line(
                strand.colour,
                strand.width,
                level=int(strand.offset > 0),
                expressions=_on_map_only("route", {"offset": f"{side * strand.offset:.4g}"}),
            )
            rules.append(_Rule(strand.label, f"$id IN ({features})", (line,)))
    return rules


def _band_rules(layer: gpd.GeoDataFrame) -> list[_Rule]:
    # Widths are the same at every scale, because the legend of QGIS would not follow a change.
    bands = look.bands_of(layer)
    rules = [_Rule(f"Colour: {bands.shade_title.lower()}")] if len(bands.shades) > 1 else []
    rules += [_shade_rule(bands, number, look.right_side(layer)) for number in range(len(bands.shades))]
    if "selected" in layer:
        line = _Line(look.SELECTED_COLOUR, look.SELECTED_WIDTH, level=len(bands.shades) + 1, cap="round")
        rules.append(_Rule("selected link", '"selected" = 1', (line,)))
    if look.marked_as_changed(layer).any():
        line = _Line(look.CHANGED_COLOUR, look.CHANGED_WIDTH, cap="round")
        rules.append(_Rule(look.CHANGED_LABEL, "\"change\" <> ''", (line,)))
    rules.append(_Rule(f"Width: {look.width_title(layer)}"))
    rules += [_Rule(label, lines=(_Line(look.SAMPLE_COLOUR, width),)) for width, label in bands.samples()]
    return [*rules, _Rule("network", "TRUE", (_Line(look.NETWORK_COLOUR, look.NETWORK_WIDTH),))]


def _shade_rule(bands: look.Bands, number: int, side: int) -> _Rule:
    """One rule draws both directions, so that the legend lists each shade once."""
    shade = bands.shades[number]
    end = bands.shades[number + 1].start if number + 1 < len(bands.shades) else math.inf
    conditions, lines = [], []
    for volume, value, sign in zip(bands.width_columns, bands.shade_columns, (side, -side), strict=True):
        size, value = f"abs(coalesce({quoted(volume)}, 0))", f"coalesce({quoted(value)}, 0)"
        limits = [
            f"{value} {test} {at}" for test, at in ((">=", shade.start), ("<", end)) if math.isfinite(at)
        ]
        conditions.append(" AND ".join([f"{size} >= {look.SMALLEST_VOLUME}", *limits]))
        width = f"{size} * {float(bands.width(1.0)):.6g}"
        offset = f"{sign} * ({width} / 2 + {bands.gap:.3g})"
        expressions = {"enabled": conditions[-1], "outlineWidth": width, "offset": offset}
        guarded = _on_map_only("link_id", expressions)
        lines.append(_Line(shade.colour, look.SWATCH_WIDTH, level=number + 1, expressions=guarded))
    return _Rule(shade.label, " OR ".join(f"({each})" for each in conditions), tuple(lines))
