<?xml version="1.0"?>
<!-- Closes loops on the walk's own magnetic field, and guides the walker back. It takes a phone, the array, or a foot
     with either or with its own magnetometer. With `map` it extends that map. The other arguments are in pipeline.xml. -->
<launch>
  <arg name="save_map" default="" description="A file to save the map to, every minute and at the end. It may be that of map."/>
  <arg name="use_foot" default="0" description="Whether to take the strides from foot/imu, and not from the hand."/>
  <arg name="use_hand" default="1" description="Whether to take the field from the hand or the array, and not from foot/mag."/>
  <group>
    <let name="with_slam" value="1"/>
    <let name="with_hand" value="$(var use_hand)"/>
    <let name="with_foot" value="$(var use_foot)"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
