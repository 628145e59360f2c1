<?xml version="1.0"?>
<!-- Tracks a walker by an IMU in a trouser pocket. The arguments are in pipeline.xml. -->
<launch>
  <group>
    <let name="with_pocket" value="1"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
