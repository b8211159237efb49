<?xml version="1.0"?>
<!-- The whole pipeline on a simulated robot, in the arena under a camera, on a map, or in a room
     with its own lidar (source:=onboard).

     ros2 launch poisson_safety_ros sim.launch.xml rviz:=true
-->
<launch>
  <arg name="namespace" default="sim"
       description="Namespace of the nodes and their topics. It keeps their commands from a real robot."/>
  <arg name="params_file" default="$(find-pkg-share poisson_safety_ros)/config/sim.yaml"
       description="Parameters of every node."/>
  <arg name="map_file" default="" description="A map_server map, in place of the arena and its camera."/>
  <arg name="start_pose" default="" description="Where the robot starts: [x, y, yaw]."/>
  <arg name="goal" default="" description="The first goal: [x, y]. Without one the robot waits for goal_pose."/>

  <group>
    <let name="on_map" value='$(eval "len(\"$(var map_file)\") > 0")'/>
    <set_parameter name="map_file" value="$(var map_file)" if="$(var on_map)"/>
    <set_parameter name="start_pose" value="'$(var start_pose)'" if='$(eval "len(\"$(var start_pose)\") > 0")'/>
    <set_parameter name="goal" value="'$(var goal)'" if='$(eval "len(\"$(var goal)\") > 0")'/>
    <let name="driven_node" value="sim_node"/>
    <include file="$(find-pkg-share poisson_safety_ros)/launch/pipeline.xml">
      <arg name="source" value="$(eval '\'map\' if $(var on_map) else \'$(var source camera)\' or \'camera\'')"/>
    </include>
    <node pkg="poisson_safety_ros" exec="sim_node" if="$(var on_robot)"
          ros_args="--params-file $(var params_file)" output="screen"/>

    <let name="recorded_topics" value="image|camera_info|points|pose|true_pose|cmd_vel_nominal|cmd_vel"/>
    <include file="$(find-pkg-share poisson_safety_ros)/launch/record.xml"/>
  </group>
</launch>
