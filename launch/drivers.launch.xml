<?xml version="1.0"?>
<!-- The drivers alone, for a pipeline on another host. The arguments are in pipeline.xml. -->
<launch>
  <let name="use_foot" value="0"/>
  <let name="use_pocket" value="0"/>
  <let name="use_body" value="0"/>
  <let name="use_hand" value="0"/>
  <let name="use_gnss" value="0"/>
  <let name="use_fusion" value="0"/>
  <include file="$(dirname)/pipeline.xml"/>
</launch>
