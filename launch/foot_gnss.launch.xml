<?xml version="1.0"?>
<!-- Tracks a walker by an IMU on the foot, and GNSS. The arguments are in pipeline.xml. -->
<launch>
  <group>
    <let name="with_foot" value="1"/>
    <let name="with_gnss" value="1"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
