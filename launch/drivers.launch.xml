<?xml version="1.0"?>
<!-- The drivers alone, for a pipeline on another host. The arguments are in pipeline.xml. -->
<launch>
  <group>
    <let name="use_fusion" value="0"/>
    <include file="$(find-pkg-share pednav)/launch/pipeline.xml"/>
  </group>
</launch>
