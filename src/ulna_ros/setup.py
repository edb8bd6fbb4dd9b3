"""Installs the package ulna_ros and its nodes."""

from setuptools import setup

setup(
    name="ulna_ros",
    version="0.1.0",
    packages=["ulna_ros"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ulna_ros"]),
        ("share/ulna_ros", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "fk_publisher = ulna_ros.fk_publisher:main",
            "ik_server = ulna_ros.ik_server:main",
            "jog = ulna_ros.jog:main",
            "joy_jog = ulna_ros.joy_jog:main",
            "motion_server = ulna_ros.motion_server:main",
            "velocity_controller = ulna_ros.velocity_controller:main",
        ]
    },
)
