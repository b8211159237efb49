<?xml version="1.0"?>
<!-- Records what poisson-safety replay needs. Topics are chosen by a pattern, because no way of
     listing them works from Humble to Kilted. The including file sets recorded_topics to "a|b|c". -->
<launch>
  <arg name="record" default="" description="Record a bag into this new folder."/>

  <executable if='$(eval "len(\"$(var record)\") > 0")' output="screen"
              cmd="ros2 bag record --output $(var record) --regex ^(.*/)?($(var recorded_topics)|occupancy|goal_pose|filter_state|diagnostics|tf|tf_static)$"/>
</launch>
