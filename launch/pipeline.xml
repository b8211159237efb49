<?xml version="1.0"?>
<!-- From a sensor to a safe command: the part that the four launch files share. It starts no bridge.
     An include is not scoped, so the namespace and the parameters set here also reach the nodes that
     the including file starts after it. Only substitutions that Humble has are used. -->
<launch>
  <arg name="robot" default="" description="The robot preset. Left empty, params_file decides.">
    <choice value=""/>
    <choice value="go2"/>
    <choice value="g1"/>
  </arg>
  <let name="config" value="$(eval '\'$(var robot)\' or \'go2\'')"/>
  <arg name="params_file" default="$(find-pkg-share poisson_safety_ros)/config/$(var config).yaml"
       description="Parameters of every node."/>
  <arg name="namespace" default="" description="Namespace of the nodes and their topics."/>
  <arg name="source" default=""
       description="Where obstacles come from. onboard is the robot's own lidar and odometry. A map never goes stale; a costmap must keep coming. Left empty, params_file names the sensor.">
    <choice value=""/>
    <choice value="camera"/>
    <choice value="scan"/>
    <choice value="points"/>
    <choice value="onboard"/>
    <choice value="map"/>
    <choice value="costmap"/>
  </arg>
  <arg name="half" default="both"
       description="What runs here. The workstation perceives, solves and plans; the robot filters and drives.">
    <choice value="both"/>
    <choice value="workstation"/>
    <choice value="robot"/>
  </arg>
  <arg name="single_process" default="false"
       description="Start safety_node in place of perception_node, poisson_node and filter_node."/>
  <arg name="nominal" default="true" description="Start nominal_node, which drives to goal_pose."/>
  <arg name="rviz" default="false" description="Start rviz."/>

  <!-- Each of these sets the parameter of its name. Left empty, params_file decides. -->
  <arg name="cameras" default="" description="Image topics of fixed cameras to join, separated by spaces."/>
  <arg name="joined_map" default="" description="A map_server map whose obstacles are added."/>
  <arg name="person_detector" default="" description="A model that finds people, such as facebook/detr-resnet-50."/>
  <arg name="calibration_file" default="" description="The camera, from poisson-safety calibrate."/>
  <arg name="segmenter" default="" description="sam2 or background."/>
  <arg name="sam2_checkpoint" default="" description="SAM2's weights, in place of those from the hub."/>
  <arg name="reference_image" default="" description="The empty room, for the background segmenter."/>
  <arg name="floor_area" default="" description="The camera's grid: [least x, least y, greatest x, greatest y]."/>
  <arg name="floor_points" default="" description="Three or more clear spots that prompt SAM2: [x, y, x, y, ...]."/>
  <arg name="sensor_mount" default="" description="The range sensor on the body: [x, y, z, roll, pitch, yaw]."/>
  <arg name="sensor_clock" default="" description="shared, or own if the pose and the sensor are stamped by other clocks."/>
  <arg name="fixed_frame" default="" description="The frame of the pose and the grid. By default, that of the first pose."/>
  <arg name="pose_type" default="" description="auto, pose_stamped, odometry, pose_with_covariance or rigid_bodies."/>
  <arg name="up_axis" default="" description="The pose's vertical axis: z, or y as in Motive."/>
  <arg name="enable_stamped_cmd_vel" default="" description="Commands are TwistStamped."/>
  <arg name="robot_max_speed" default="" description="Speed limit along each body axis, in m/s."/>

  <let name="perceive" value="$(eval '\'$(var source)\' not in (\'map\', \'costmap\')')"/>
  <let name="costmap" value="$(eval '\'$(var source)\' == \'costmap\'')"/>
  <let name="separate" value="$(eval '\'$(var single_process)\'.lower() not in (\'true\', \'1\')')"/>
  <let name="on_workstation" value="$(eval '\'$(var half)\' != \'robot\'')"/>
  <let name="on_robot" value="$(eval '\'$(var half)\' != \'workstation\'')"/>

  <push_ros_namespace namespace="$(var namespace)"/>
  <set_parameter name="robot" value="$(var robot)" if='$(eval "len(\"$(var robot)\") > 0")'/>
  <set_parameter name="source" value="$(var source)" if="$(eval '\'$(var source)\' in (\'camera\', \'scan\', \'points\', \'onboard\')')"/>
  <set_parameter name="static_map" value="$(eval '\'$(var source)\' == \'map\'')" if='$(eval "len(\"$(var source)\") > 0")'/>
  <set_parameter name="perceive" value="false" if="$(eval '$(var perceive) == $(var separate) == False')"/>
  <set_parameter name="cameras" value="$(var cameras)" if='$(eval "len(\"$(var cameras)\") > 0")'/>
  <set_parameter name="joined_map" value="$(var joined_map)" if='$(eval "len(\"$(var joined_map)\") > 0")'/>
  <set_parameter name="person_detector" value="$(var person_detector)" if='$(eval "len(\"$(var person_detector)\") > 0")'/>
  <set_parameter name="calibration_file" value="$(var calibration_file)" if='$(eval "len(\"$(var calibration_file)\") > 0")'/>
  <set_parameter name="segmenter" value="$(var segmenter)" if='$(eval "len(\"$(var segmenter)\") > 0")'/>
  <set_parameter name="sam2_checkpoint" value="$(var sam2_checkpoint)" if='$(eval "len(\"$(var sam2_checkpoint)\") > 0")'/>
  <set_parameter name="reference_image" value="$(var reference_image)" if='$(eval "len(\"$(var reference_image)\") > 0")'/>
  <!-- A list goes in quotes, or launch hands it to the node as a Python tuple. -->
  <set_parameter name="floor_area" value="'$(var floor_area)'" if='$(eval "len(\"$(var floor_area)\") > 0")'/>
  <set_parameter name="floor_points" value="'$(var floor_points)'" if='$(eval "len(\"$(var floor_points)\") > 0")'/>
  <set_parameter name="sensor_mount" value="'$(var sensor_mount)'" if='$(eval "len(\"$(var sensor_mount)\") > 0")'/>
  <set_parameter name="sensor_clock" value="$(var sensor_clock)" if='$(eval "len(\"$(var sensor_clock)\") > 0")'/>
  <set_parameter name="fixed_frame" value="$(var fixed_frame)" if='$(eval "len(\"$(var fixed_frame)\") > 0")'/>
  <set_parameter name="pose_type" value="$(var pose_type)" if='$(eval "len(\"$(var pose_type)\") > 0")'/>
  <set_parameter name="up_axis" value="$(var up_axis)" if='$(eval "len(\"$(var up_axis)\") > 0")'/>
  <set_parameter name="enable_stamped_cmd_vel" value="$(var enable_stamped_cmd_vel)" if='$(eval "len(\"$(var enable_stamped_cmd_vel)\") > 0")'/>
  <set_parameter name="robot_max_speed" value="$(var robot_max_speed)" if='$(eval "len(\"$(var robot_max_speed)\") > 0")'/>

  <include file="$(find-pkg-share poisson_safety_ros)/launch/check.py"/>

  <!-- The file goes in ros_args: there the arguments above override it, and a missing file is an
       error. As a param it would override them, and be skipped with a warning. -->
  <node pkg="poisson_safety_ros" exec="nominal_node" if="$(and $(var on_workstation) $(var nominal))"
        ros_args="--params-file $(var params_file)" output="screen"/>
  <group if="$(var separate)">
    <group if="$(var on_workstation)">
      <node pkg="poisson_safety_ros" exec="perception_node" if="$(var perceive)"
            ros_args="--params-file $(var params_file)" output="screen"/>
      <node pkg="poisson_safety_ros" exec="poisson_node" unless="$(var costmap)"
            ros_args="--params-file $(var params_file)" output="screen"/>
      <!-- A costmap's costs below 99 are inflation. Coming first, this yields to the file. -->
      <node pkg="poisson_safety_ros" exec="poisson_node" if="$(var costmap)"
            ros_args="-p occupied_cost:=100 --params-file $(var params_file)" output="screen"/>
    </group>
    <node pkg="poisson_safety_ros" exec="filter_node" if="$(var on_robot)"
          ros_args="--params-file $(var params_file)" output="screen"/>
  </group>
  <group if="$(var single_process)">
    <node pkg="poisson_safety_ros" exec="safety_node" unless="$(var costmap)"
          ros_args="--params-file $(var params_file)" output="screen"/>
    <node pkg="poisson_safety_ros" exec="safety_node" if="$(var costmap)"
          ros_args="-p occupied_cost:=100 --params-file $(var params_file)" output="screen"/>
  </group>

  <group if="$(var rviz)">
    <node pkg="rviz2" exec="rviz2"
          args="-d $(find-pkg-share poisson_safety_ros)/config/poisson_safety.rviz -f $(var shown_frame)"/>
    <!-- Everything is drawn in the fixed frame. This only makes that frame exist where there is no TF. -->
    <node pkg="tf2_ros" exec="static_transform_publisher"
          args="--frame-id $(var shown_frame) --child-frame-id poisson_safety_anchor"/>
  </group>
</launch>
