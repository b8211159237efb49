# Parameters for g1.launch.xml. Copy this file, edit the copy and pass it as params_file:=lab.yaml;
# poisson-safety replay reads the same file. docs/reference.md lists every parameter and its default.
#
# A commented line is an example, not the default. Write every number in a list with a decimal point.
# Keep everything under /**, so that all nodes agree on the robot and launch arguments override it.
/**:
  ros__parameters:
    # The robot. The preset holds its footprint, limits, lag and delay.
    robot: g1
    # robot_max_speed: 0.2             # m/s along each body axis; start low
    # robot_max_yaw_rate: 0.5          # rad/s
    # robot_max_velocity: [0.6, 0.3, 1.0]      # further limits on vx, vy and wz; zero is allowed
    # robot_min_velocity: [-0.3, -0.3, -1.0]   # the same backwards, to the right and clockwise
    # robot_margin: 0.15               # m; raise it if the arms are out or carry anything
    # robot_lag: 0.4                   # s; poisson-safety identify fits these two to a bag
    # robot_delay: 0.15                # s

    # The bridge.
    # network_interface: enp3s0        # the one wired to the robot; required
    # service_name: loco               # on old firmware
    # enable_stamped_cmd_vel: true     # TwistStamped, as Nav2 sends from Kilted on

    # The robot's own lidar and odometry need only this line. See docs/bringup.md.
    # source: onboard

    # Another pose.
    # sensor_clock: own                # the pose and the sensor are not stamped by this computer's clock
    # pose_type: rigid_bodies          # only if the topic has publishers of several types
    # rigid_body: "1"                  # the robot's name among the RigidBodies
    # pose_frame: map                  # take the pose to be in this frame, whatever its header says
    # up_axis: "y"                     # Motive's default; quoted, or YAML reads it as true
    # marker_offset: [0.0, 0.0, 0.55, 0.0]   # the tracked frame on the body: x, y, z, yaw

    # A fixed camera (source:=camera). See docs/perception.md.
    segmenter: sam2                    # background needs no GPU, but a reference_image
    start_clearance: 0.45              # m of floor that its body hides at the start; keep that clear
    # sam2_checkpoint: /data/sam2.1_hiera_tiny.pt     # without it, the weights come from the hub
    # calibration_file: /data/camera.yaml             # from poisson-safety calibrate
    # floor_area: [-1.5, -1.5, 1.5, 1.5]              # least x, y and greatest x, y; its edge is a wall
    # floor_points: [-1.2, -1.2, 1.2, -1.2, 0.0, 1.2] # three or more spots that you keep clear
    # obstacle_height: 1.9             # m; raise it to this if people walk in
    # person_detector: facebook/detr-resnet-50        # keep further from people
    # cameras: /left/image_raw /right/image_raw       # join several; put {camera} in calibration_file

    # A lidar or depth camera on the robot (source:=scan or points). See docs/perception.md.
    # sensor_mount: [0.0, 0.0, 0.4, 0.0, 0.0, 0.0]   # x, y, z, roll, pitch, yaw, where TF does not give it
    # body_height: 0.8                 # m from the floor to the pose's frame

    # A map (source:=map or costmap).
    # solve_window: 8.0                # m; solve only this square around the robot

    # The filter. ros2 param set changes these while it runs.
    # gamma: 0.6                       # 1/s; lower brakes earlier
    # field_timeout: 0.3               # s; stop when the sensor's data is older
    # nominal_timeout: 1.0             # s; a keyboard repeats its keys only after a pause

    # The nominal controller.
    # nominal_mode: sinusoid           # or navigate, goal
    # sinusoid_amplitude: [1.0, 0.5]   # m
