"""Installs the package ulna_viz and its nodes."""

from setuptools import setup

setup(
    name="ulna_viz",
    version="0.1.0",
    packages=["ulna_viz"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ulna_viz"]),
        ("share/ulna_viz", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "target_marker = ulna_viz.target_marker:main",
            "web_viewer = ulna_viz.web_viewer:main",
            "workspace_publisher = ulna_viz.workspace_publisher:main",
        ]
    },
)
