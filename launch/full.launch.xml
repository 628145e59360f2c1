<?xml version="1.0"?>
<!-- Every sensor at once, and with `map` the magnetic map and the guide. The other arguments are in pipeline.xml. -->
<launch>
  <arg name="use_foot" default="1" description="Whether to take foot/imu."/>
  <arg name="use_pocket" default="1" description="Whether to take pocket/imu."/>
  <arg name="use_body" default="1" description="Whether to take waist/imu."/>
  <arg name="use_hand" default="1" description="Whether to take the hand's IMU, or the array."/>
  <arg name="use_gnss" default="1" description="Whether to take gnss/fix. A map then needs an origin."/>
  <group>
    <let name="with_foot" value="$(var use_foot)"/>
    <let name="with_pocket" value="$(var use_pocket)"/>
    <let name="with_body" value="$(var use_body)"/>
    <let name="with_hand" value="$(var use_hand)"/>
    <let name="with_gnss" value="$(var use_gnss)"/>
    <let name="place" value="waist"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
