from setuptools import setup

setup(
    name="ulna_hardware",
    version="0.1.0",
    packages=["ulna_hardware"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ulna_hardware"]),
        ("share/ulna_hardware", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["servo_bridge = ulna_hardware.servo_bridge:main"]},
)
