"""The version, and where the dashboard's scripts and the sample data are once installed."""

from pathlib import Path

from gofcore._helpers import specs

VERSION = "0.4.0"
_PACKAGE = Path(__file__).resolve().parent.parent
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
START_FILE_VARIABLE = "GOFCORE_START_FILE"  # How `gofcore app FILE` tells the dashboard.

SAMPLES = {
    "insurance_claims": "Liability payments and their expenses: 1,500 claims, with many ties",
    "claims_with_limits": "The same claims with their policies' limits, which 34 payments reached",
    "wave_surge": "Wave and surge heights at the same times: 2,894 rows",
    "air_pollution": "Five pollutants in Leeds on 532 winter days; ozone moves against the rest",
    "eu_stock_prices": "Daily closes of four European stock indices, 1991–1998",
    "dow_jones_prices": "Daily closes of the 30 Dow Jones stocks, 1997–2000",
}


def sample_path(name: str) -> Path:
    name = specs.choose("sample", name.removesuffix(".csv"), SAMPLES)
    return APP_FOLDER / "sample_data" / f"{name}.csv"
