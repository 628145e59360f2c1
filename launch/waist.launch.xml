<?xml version="1.0"?>
<!-- Tracks a walker by an IMU at the waist, or with place:=hand in the hand. The other arguments are in pipeline.xml. -->
<launch>
  <arg name="use_gnss" default="0" description="Whether to take gnss/fix too."/>
  <group>
    <let name="with_body" value="1"/>
    <let name="with_gnss" value="$(var use_gnss)"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
