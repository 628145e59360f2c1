<?xml version="1.0"?>
<!-- Locates a walker on the magnetic map `map`, by a phone or with sensor:=array by the array, and guides
     them. The other arguments are in pipeline.xml. -->
<launch>
  <arg name="map" description="The map's file."/>
  <arg name="use_foot" default="0" description="Whether to take the strides from foot/imu, and not from the hand."/>
  <arg name="use_gnss" default="0" description="Whether to take gnss/fix too. The map then needs an origin."/>
  <let name="use_pocket" value="0"/>
  <let name="use_body" value="0"/>
  <let name="use_hand" value="1"/>
  <include file="$(dirname)/pipeline.xml"/>
</launch>
