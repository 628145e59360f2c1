<?xml version="1.0"?>
<!-- Tracks a walker by IMUs on the foot and in a trouser pocket. The arguments are in pipeline.xml. -->
<launch>
  <let name="use_foot" value="1"/>
  <let name="use_pocket" value="1"/>
  <let name="use_body" value="0"/>
  <let name="use_gnss" value="0"/>
  <let name="use_hand" value="0"/>
  <include file="$(dirname)/pipeline.xml"/>
</launch>
