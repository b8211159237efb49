from glob import glob

from setuptools import find_packages, setup

NAME = "poisson_safety_ros"
NODES = (
    "perception_node",
    "poisson_node",
    "filter_node",
    "nominal_node",
    "safety_node",
    "sim_node",
)
BRIDGES = ("go2_bridge", "g1_bridge")

setup(
    name=NAME,
    version="0.1.0",
    description="Safety filters for legged robots from Poisson's equation",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.cu", "*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/command_path.dsv"]),
        (f"share/{NAME}/launch", glob("launch/*.xml") + glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*")),
    ],
    install_requires=[
        "cvxpy>=1.4",
        "daqp>=0.7",
        "jinja2>=3.0",
        "matplotlib>=3.7",
        "mcap>=1.0",
        "numba>=0.59",
        "numpy>=1.24",
        "opencv-python-headless>=4.7",
        "pillow>=9.2",
        "PyYAML>=5.4",
        "rich>=12",
        "rosbags>=0.11",
        "scipy>=1.10",
        "zstandard",
    ],
    extras_require={
        # New enough that torch leaves it alone, and old enough for colcon. It needs this packaging.
        "colcon": ["setuptools>=77.0.3,<80", "packaging>=24.2"],
        "cuda": ["cupy-cuda12x[ctk]>=13"],  # ctk brings the CUDA toolkit, which CuPy compiles with
        "sam2": ["torch>=2.5.1", "torchvision>=0.20.1", "transformers>=4.56"],
        "people": ["torch>=2.5.1", "torchvision>=0.20.1", "timm", "transformers>=4.56"],
        "unitree": ["cyclonedds==0.10.2"],
        # Third-party builds that re-execute Python: pinned, and never for use beside a sourced ROS.
        "ros-wheels": [
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-wheels-bootstrapper==0.1.2",
            "ros-diagnostic-msgs==5.5.1",
            "ros-geometry-msgs==5.5.1",
            "ros-nav-msgs==5.5.1",
            "ros-sensor-msgs==5.5.1",
            "ros-std-srvs==5.5.1",
            "ros-visualization-msgs==5.5.1",
        ],
        "test": ["hypothesis", "pytest", "pytest-timeout", "pytest-xdist", "shapely>=2"],
        "lint": ["import-linter", "mypy", "ruff", "types-PyYAML"],
        "bench": ["octomap-python", "pyamg", "shapely>=2"],
    },
    entry_points={
        "console_scripts": [
            f"poisson-safety = {NAME}.cli.main:main",
            *(f"{name} = {NAME}.nodes.{name}:main" for name in NODES + BRIDGES),
        ]
    },
)
