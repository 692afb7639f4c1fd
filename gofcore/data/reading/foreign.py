"""Formats that are not read. Each is refused by name, with the line that converts it."""

import re

from gofcore.errors import InputError


def _in_r(table: str) -> str:
    return f'In R: write.csv({table}, "data.csv", row.names = FALSE)'


_FORMATS = {  # How the file starts, what it is, and what to do.
    rb"RD[ABX][23]\n": ("an R workspace (.RData or .rda)", _in_r('get(load("FILE.rda")[1])')),
    rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n": (
        "an R object (.rds)",
        _in_r('readRDS("FILE.rds")'),
    ),
    rb"\$FL[23]": ("an SPSS file (.sav)", _in_r('haven::read_sav("FILE.sav")')),
    rb".{0,200}SPSS PORT FILE": ("an SPSS portable file", _in_r('haven::read_por("FILE.por")')),
    rb"\0{12}\xc2\xea\x81\x60": (
        "a SAS data set (.sas7bdat)",
        'In Python: pandas.read_sas("FILE.sas7bdat").to_csv("data.csv", index=False)',
    ),
    rb"HEADER RECORD\*{7}LIB": (
        "a SAS transport file (.xpt)",
        'In Python: pandas.read_sas("FILE.xpt").to_csv("data.csv", index=False)',
    ),
    rb"MATLAB \d\.\d MAT-file|\0{4}.{3}\0.{2}\0{6}[\1-\x40]\0{3}[A-Za-z]": (
        "a MATLAB file (.mat)",
        'In MATLAB: writetable(struct2table(load("FILE.mat")), "data.csv")',
    ),
    rb"CDF[\1\2\5]|\x89HDF": (
        "a NetCDF or HDF5 file",
        'In Python: xarray.open_dataset("FILE.nc").to_dataframe().to_csv("data.csv")',
    ),
    rb"ARROW1\0|FEA1": (
        "a Feather file",
        'In Python: pandas.read_feather("FILE.feather").to_csv("data.csv", index=False)',
    ),
    rb"[A-Z]{2}[A-Z\d]{9}\d{6}[A-Z][A-Z\d]{3}[ \d-]{4}\d": (
        "a GHCN-Daily station file (.dly)",
        "Download the station's CSV file instead, which has one row per day.",
    ),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": (
        "a tar, 7z, rar or zstd archive",
        "Unpack it first.",
    ),
}


def refuse(content: bytes) -> None:
    """Raise an error if the file starts as one of these formats does."""
    for start, (name, remedy) in _FORMATS.items():
        if re.match(start, content[:512], re.DOTALL):
            raise InputError(f"This is {name}, which gofcore does not read. {remedy}")
