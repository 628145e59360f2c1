<?xml version="1.0"?>
<!-- Tracks a walker by IMUs on the foot and in a trouser pocket. The arguments are in pipeline.xml. -->
<launch>
  <group>
    <let name="with_foot" value="1"/>
    <let name="with_pocket" value="1"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
