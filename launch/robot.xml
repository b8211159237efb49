<?xml version="1.0"?>
<!-- The pipeline on a lab's topics, and the bridge to a real robot. For go2.launch.xml and g1.launch.xml. -->
<launch>
  <arg name="pose_topic" default="pose" description="The robot's pose."/>
  <arg name="image_topic" default="image" description="Frames, for source:=camera."/>
  <arg name="camera_info_topic" default="camera_info" description="The lens, for source:=camera."/>
  <arg name="scan_topic" default="scan" description="Scans, for source:=scan."/>
  <arg name="points_topic" default="points" description="Clouds, for source:=points, or from another lidar for source:=onboard."/>
  <arg name="map_topic" default="map" description="The grid, for source:=map or costmap."/>
  <arg name="nominal_topic" default="cmd_vel_nominal" description="The command that you want."/>
  <arg name="cmd_vel_topic" default="cmd_vel" description="The filter's safe command."/>
  <arg name="bridge_topic" default="$(var cmd_vel_topic)"
       description="The command that the bridge follows, such as a multiplexer's output."/>
  <arg name="bridge" default="true" description="Start the bridge. Without it nothing reaches the robot."/>

  <!-- Each of these sets the parameter of its name. Left empty, params_file decides. -->
  <arg name="network_interface" default="" description="The interface wired to the robot. The bridge needs one."/>
  <arg name="sdk_domain" default="" description="The robot's DDS domain."/>
  <arg name="sdk_cloud_topic" default="" description="A cloud on that domain to relay in place of the built-in lidar's."/>
  <arg name="start_armed" default="" description="Drive without waiting for the arm service."/>

  <let name="given_grid" value="$(eval '\'$(var source camera)\' in (\'map\', \'costmap\')')"/>
  <!-- The first rule that matches wins. These keep the relayed topics off those of another sensor. -->
  <set_remap from="$(var robot go2)_bridge:pose" to="pose"/>
  <set_remap from="$(var robot go2)_bridge:points" to="points"/>
  <set_remap from="pose" to="$(var pose_topic)"/>
  <set_remap from="image" to="$(var image_topic)"/>
  <set_remap from="camera_info" to="$(var camera_info_topic)"/>
  <set_remap from="scan" to="$(var scan_topic)"/>
  <set_remap from="points" to="$(var points_topic)"/>
  <set_remap from="occupancy" to="$(var map_topic)" if="$(var given_grid)"/>
  <set_remap from="cmd_vel_nominal" to="$(var nominal_topic)"/>
  <set_remap from="filter_node:cmd_vel" to="$(var cmd_vel_topic)"/>
  <set_remap from="safety_node:cmd_vel" to="$(var cmd_vel_topic)"/>
  <set_parameter name="network_interface" value="$(var network_interface)" if='$(eval "len(\"$(var network_interface)\") > 0")'/>
  <set_parameter name="sdk_domain" value="$(var sdk_domain)" if='$(eval "len(\"$(var sdk_domain)\") > 0")'/>
  <set_parameter name="sdk_cloud_topic" value="$(var sdk_cloud_topic)" if='$(eval "len(\"$(var sdk_cloud_topic)\") > 0")'/>
  <set_parameter name="start_armed" value="$(var start_armed)" if='$(eval "len(\"$(var start_armed)\") > 0")'/>
  <let name="driven_node" value="$(var robot go2)_bridge" if="$(var bridge)"/>
  <include file="$(find-pkg-share poisson_safety_ros)/launch/pipeline.xml"/>

  <group if="$(and $(var on_robot) $(var bridge))">
    <node pkg="poisson_safety_ros" exec="$(var robot)_bridge"
          ros_args="--params-file $(var params_file)" output="screen">
      <remap from="cmd_vel" to="$(var bridge_topic)"/>
    </node>
  </group>

  <!-- Unless source is given, only params_file knows the sensor, so all of them are recorded. -->
  <let name="sensor_topics" value="$(var image_topic)|$(var camera_info_topic)|$(var scan_topic)|$(var points_topic)"/>
  <let name="sensor_topics" value="$(var image_topic)|$(var camera_info_topic)" if="$(eval '\'$(var source)\' == \'camera\'')"/>
  <let name="sensor_topics" value="$(var scan_topic)" if="$(eval '\'$(var source)\' == \'scan\'')"/>
  <let name="sensor_topics" value="$(var points_topic)" if="$(eval '\'$(var source)\' in (\'points\', \'onboard\')')"/>
  <let name="sensor_topics" value="$(var map_topic)" if="$(var given_grid)"/>
  <let name="sensor_topics" if='$(eval "len(\"$(var cameras)\") > 0")'
       value="$(var sensor_topics)|camera_info|$(eval '\'|\'.join(\'$(var cameras)\'.replace(\',\', \' \').split())')"/>
  <let name="recorded_topics"
       value="$(var sensor_topics)|$(var pose_topic)|$(var nominal_topic)|$(var cmd_vel_topic)|$(var bridge_topic)"/>
  <include file="$(find-pkg-share poisson_safety_ros)/launch/record.xml"/>
</launch>
