# Parameters for taking the place of Nav2's collision_monitor. docs/nav2.md has the recipe.
#
#   ros2 launch poisson_safety_ros go2.launch.xml params_file:=nav2.yaml network_interface:=enp3s0 \
#       single_process:=true nominal:=false nominal_topic:=cmd_vel_smoothed pose_topic:=odom
#
# A commented line is an example, not the default. Nav2's own sections may follow in this file.
/**:
  ros__parameters:
    source: scan                       # or points; the topic is the launch's scan_topic or points_topic
    body_frame: base_link              # TF gives the sensor's place in this frame
    # body_height: 0.31                # m from the floor to body_frame; a cloud needs it
    # enable_stamped_cmd_vel: true     # as in Nav2, where it is the default from Kilted on

    # The filter brakes and steers by these, in place of collision_monitor's polygons.
    # robot_margin: 0.10               # m; keep Nav2's footprint at least this much larger than the body
    # robot_max_speed: 0.5             # m/s; no lower than velocity_smoother's max_velocity
    # gamma: 0.6                       # 1/s; lower brakes earlier

    field_timeout: 0.5                 # s; stop when the sensor's data is older
    stop_pub_timeout: 2.0              # s; fall silent after this long at zero
    # report_only: true                # pass every command on, and only report what would change
