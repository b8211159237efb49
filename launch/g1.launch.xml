<?xml version="1.0"?>
<!-- A Unitree G1 behind the safety filter. The bridge starts disarmed; docs/bringup.md has the checklist.

     ros2 launch poisson_safety_ros g1.launch.xml source:=onboard network_interface:=enp3s0
     ros2 launch poisson_safety_ros g1.launch.xml network_interface:=enp3s0 params_file:=lab.yaml
-->
<launch>
  <group>
    <include file="$(find-pkg-share poisson_safety_ros)/launch/robot.xml">
      <arg name="robot" value="g1"/>
    </include>
  </group>
</launch>
