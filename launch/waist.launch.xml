<?xml version="1.0"?>
<!-- Tracks a walker by an IMU at the waist, or with place:=hand in the hand. The other arguments are in pipeline.xml. -->
<launch>
  <arg name="use_gnss" default="0" description="Whether to take gnss/fix too."/>
  <let name="use_foot" value="0"/>
  <let name="use_pocket" value="0"/>
  <let name="use_body" value="1"/>
  <let name="use_hand" value="0"/>
  <include file="$(dirname)/pipeline.xml"/>
</launch>
