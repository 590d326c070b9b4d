"""Made-up counts, and priors that are wrong in a known way."""

from dataclasses import replace

import numpy as np
import pandas as pd


def distorted(case, random, spread=0.25):
    """With lognormal noise by origin, by destination and by cell."""
    size = len(case.zones)
    noise = sum(random.normal(0, spread, shape) for shape in ((size, 1), (1, size), (size, size)))
    return replace(case, trips=case.trips * np.exp(noise))


def used_links(result, core="trips"):
    """As counts: each direction with at least one vehicle."""
    links = result.results()
    ways = [
        pd.DataFrame(
            {"link_id": links.index, "direction": direction, "count": links[f"{core}_{way}"].to_numpy()}
        )
        for way, direction in (("ab", 1), ("ba", -1))
    ]
    return pd.concat(ways, ignore_index=True).query("count >= 1").reset_index(drop=True)


def volumes_at(result, counts, core="trips"):
    links = result.results().loc[counts.link_id]
    return np.where(counts.direction > 0, links[f"{core}_ab"], links[f"{core}_ba"])


def rmse(modelled, count):
    return float(np.sqrt(np.mean((np.asarray(modelled) - np.asarray(count)) ** 2)))
