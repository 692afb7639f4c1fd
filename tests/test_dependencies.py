"""What pyproject.toml asks pip to install."""

import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def required_on(system, machine):
    platform = {"sys_platform": system, "platform_machine": machine}
    return [
        requirement
        for requirement in map(Requirement, PROJECT["dependencies"])
        if requirement.marker is None or requirement.marker.evaluate(platform)
    ]


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("win32", "AMD64", True),
        ("darwin", "x86_64", True),
        ("darwin", "arm64", True),
        ("linux", "aarch64", False),
        ("win32", "ARM64", False),
    ],
)
def test_pyvinecopulib_is_required_only_where_it_has_a_wheel(system, machine, has_wheel):
    names = [requirement.name for requirement in required_on(system, machine)]
    assert ("pyvinecopulib" in names) == has_wheel


@pytest.mark.parametrize(("machine", "has_wheel"), [("x86_64", False), ("arm64", True)])
def test_a_mac_gets_a_numba_that_has_a_wheel(machine, has_wheel):
    requirements = required_on("darwin", machine)
    bounds = [requirement.specifier for requirement in requirements if requirement.name == "numba"]
    assert all("0.63" in bound for bound in bounds) == has_wheel


def test_every_dependency_has_a_lower_bound_that_make_lowest_can_pin():
    requirements = list(map(Requirement, PROJECT["dependencies"]))
    bounded = {
        requirement.name for requirement in requirements if ">=" in str(requirement.specifier)
    }
    assert bounded == {requirement.name for requirement in requirements}
