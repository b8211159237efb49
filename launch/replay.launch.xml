<?xml version="1.0"?>
<!-- Plays a bag through the live nodes on the bag's clock, to watch in rviz.

     ros2 launch poisson_safety_ros replay.launch.xml bag:=run1 params_file:=lab.yaml rviz:=true

     No robot can be moved by this: there is no bridge, the bag's own cmd_vel is not played, and every
     topic that is played or computed is in the namespace /replay. -->
<launch>
  <arg name="bag" description="The bag's folder."/>
  <arg name="rate" default="1.0" description="Speed of the playback."/>
  <arg name="delay" default="5.0" description="Seconds to wait for the nodes before playing."/>
  <arg name="pose_topic" default="/pose" description="The pose, by its full name in the bag."/>
  <arg name="image_topic" default="/image" description="Frames, for source:=camera."/>
  <arg name="camera_info_topic" default="/camera_info" description="The lens, for source:=camera."/>
  <arg name="scan_topic" default="/scan" description="Scans, for source:=scan."/>
  <arg name="points_topic" default="/points" description="Clouds, for source:=points."/>
  <arg name="map_topic" default="/map" description="The grid, for source:=map or costmap."/>
  <arg name="nominal_topic" default="/cmd_vel_nominal" description="The command to filter."/>

  <group>
    <set_parameter name="use_sim_time" value="true"/>
    <set_remap from="/tf" to="/replay/tf"/>
    <set_remap from="/tf_static" to="/replay/tf_static"/>
    <include file="$(find-pkg-share poisson_safety_ros)/launch/pipeline.xml">
      <arg name="namespace" value="replay"/>
      <arg name="half" value="both"/>
      <arg name="nominal" value="false"/>
    </include>

    <!-- A recorded grid must not mix with the one that perception makes. -->
    <let name="played_grid" value="$(eval '\'recorded_grid\' if $(var perceive) else \'occupancy\'')"/>
    <executable output="screen" cmd="ros2 bag play $(var bag) --clock 100 --rate $(var rate) --delay $(var delay)
      --topics $(var pose_topic) $(var image_topic) $(var camera_info_topic) $(var scan_topic)
        $(var points_topic) $(var map_topic) $(var nominal_topic) /tf /tf_static
      --remap $(var pose_topic):=/replay/pose $(var image_topic):=/replay/image
        $(var camera_info_topic):=/replay/camera_info $(var scan_topic):=/replay/scan
        $(var points_topic):=/replay/points $(var map_topic):=/replay/$(var played_grid)
        $(var nominal_topic):=/replay/cmd_vel_nominal /tf:=/replay/tf /tf_static:=/replay/tf_static"/>
  </group>
</launch>
