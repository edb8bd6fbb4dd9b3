from setuptools import find_packages, setup

setup(
    name="ulna_hardware",
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ulna_hardware"]),
        ("share/ulna_hardware", ["package.xml"]),
        # Entry points go where `ros2 run` looks, which is not on PATH.
        ("bin", ["ulna_hardware/calibration/ulna-calibrate"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "servo_bridge = ulna_hardware.servo_bridge:main",
            "ulna-calibrate = ulna_hardware.calibration.cli:main",
        ]
    },
)
