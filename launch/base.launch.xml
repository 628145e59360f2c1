<?xml version="1.0"?>
<!-- A base station's own track of one wearer, from nothing but their strides. It is published under base/WEARER. -->
<launch>
  <arg name="wearer" description="The wearer's namespace."/>
  <arg name="sources" default="/$(var wearer)/foot/stride" description="The topics of their strides, with spaces between."/>
  <arg name="track" default="" description="A file to write the track to."/>
  <arg name="view" default="false" description="Serve one page with every wearer of this base station. Give it to one launch."/>
  <arg name="view_address" default="8421" description="Its [ADDRESS:]PORT. A phone needs an address, such as 0.0.0.0:8421."/>
  <arg name="map" default="" description="A map for the page to draw."/>
  <arg name="config" default="$(find-pkg-share pednav)/config/default.yaml" description="A parameter file."/>
  <arg name="composed" default="false" description="Has no effect here, as there is only one stage."/>
  <!-- As in pipeline.xml. -->
  <let name="given:" value="0"/>
  <group>
    <set_env name="PEDNAV_LAUNCH_GUARD" value="/tmp/$(anon pednav)"/>
    <node pkg="pednav" exec="launch_guard" output="screen" on_exit="shutdown"/>
    <push-ros-namespace namespace="base/$(var wearer)"/>
    <node pkg="pednav" exec="fusion" output="screen">
      <param name="sources" value="$(var sources)" type="str"/>
      <param name="frame_prefix" value="base/$(var wearer)/" type="str"/>
      <param name="use_gnss" value="false"/>
      <param name="resume" value="false"/>
      <param from="$(var config)"/>
    </node>
    <node pkg="pednav" exec="track_writer" output="screen" if="$(var given:$(var track) 1)">
      <param name="file" value="$(var track)" type="str"/>
      <param from="$(var config)"/>
    </node>
    <node pkg="pednav" exec="view" output="screen" if="$(var view)">
      <param name="address" value="$(var view_address)" type="str"/>
      <param name="map" value="$(var map)" type="str"/>
      <param name="team" value="true"/>
      <param from="$(var config)"/>
    </node>
  </group>
</launch>
