<?xml version="1.0"?>
<!-- Locates a walker on the magnetic map `map`, by a phone or with sensor:=array by the array, and guides
     them. The other arguments are in pipeline.xml. -->
<launch>
  <arg name="map" description="The map's file."/>
  <arg name="use_foot" default="0" description="Whether to take the strides from foot/imu, and not from the hand."/>
  <arg name="use_gnss" default="0" description="Whether to take gnss/fix too. The map then needs an origin."/>
  <group>
    <let name="with_hand" value="1"/>
    <let name="with_foot" value="$(var use_foot)"/>
    <let name="with_gnss" value="$(var use_gnss)"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
