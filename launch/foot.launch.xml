<?xml version="1.0"?>
<!-- Tracks a walker by an IMU on the foot. The arguments are in pipeline.xml. -->
<launch>
  <group>
    <let name="with_foot" value="1"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
